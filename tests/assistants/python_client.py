"""The official Python client, version 1 or 2. `conftest.Client` says how it is driven."""

import asyncio
import json
import sys
from contextlib import asynccontextmanager
from urllib.parse import parse_qsl, urlsplit

import mcp


async def ask(**message):
    print(json.dumps(message), flush=True)
    return json.loads(await asyncio.to_thread(sys.stdin.readline))


class Storage:
    tokens = client = None

    async def get_tokens(self):
        return self.tokens

    async def set_tokens(self, tokens):
        self.tokens = tokens

    async def get_client_info(self):
        return self.client

    async def set_client_info(self, client):
        self.client = client


@asynccontextmanager
async def version_1(url):
    import httpx
    from mcp.client.auth import OAuthClientProvider
    from mcp.client.streamable_http import streamable_http_client
    from mcp.shared.auth import OAuthClientMetadata

    returned = {}

    async def open_url(address):
        returned.update(parse_qsl(urlsplit(await ask(open=address)).query))

    async def callback():
        return returned["code"], returned["state"]

    metadata = OAuthClientMetadata(client_name="Python 1", redirect_uris=["http://127.0.0.1/callback"])
    async with (
        httpx.AsyncClient(auth=OAuthClientProvider(url, metadata, Storage(), open_url, callback)) as http,
        streamable_http_client(url, http_client=http) as (read, write, _),
        mcp.ClientSession(read, write) as session,
    ):
        yield session, (await session.initialize()).protocolVersion


@asynccontextmanager
async def version_2(url):
    import httpx2
    from mcp.client.oauth import BrowserAuth

    async def open_url(address):
        # This client listens on loopback for the browser's return.
        async with httpx2.AsyncClient() as browser:
            await browser.get(await ask(open=address))

    async with mcp.Client(url, auth=BrowserAuth("Python 2", open_url=open_url)) as client:
        yield client, client.protocol_version


async def main(url):
    async with (version_2 if hasattr(mcp, "Client") else version_1)(url) as (client, revision):
        call = await ask(revision=revision, tools=[tool.name for tool in (await client.list_tools()).tools])
        while True:
            result = await client.call_tool(call["name"], call["arguments"])
            call = await ask(**result.model_dump(mode="json", by_alias=True))


asyncio.run(main(sys.argv[1]))
