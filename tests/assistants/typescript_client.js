// The official TypeScript client, version 1 or 2. `Client` in conftest.py says how it is driven.
import process from "node:process";
import { createInterface } from "node:readline";
import { URL } from "node:url";

const [version, address] = process.argv.slice(2);
const { Client, StreamableHTTPClientTransport, UnauthorizedError } =
  version === "2"
    ? await import("@modelcontextprotocol/client")
    : {
        ...(await import("@modelcontextprotocol/sdk/client/index.js")),
        ...(await import("@modelcontextprotocol/sdk/client/streamableHttp.js")),
        ...(await import("@modelcontextprotocol/sdk/client/auth.js")),
      };

const lines = createInterface({ input: process.stdin })[Symbol.asyncIterator]();

async function ask(message) {
  process.stdout.write(`${JSON.stringify(message)}\n`);
  return JSON.parse((await lines.next()).value);
}

const saved = {};
const redirectUrl = "editor://assistant/callback";
const authProvider = {
  redirectUrl,
  clientMetadata: {
    client_name: `TypeScript ${version}`,
    redirect_uris: [redirectUrl],
    grant_types: ["authorization_code", "refresh_token"],
    token_endpoint_auth_method: "none",
  },
  clientInformation: () => saved.client,
  saveClientInformation: (client) => (saved.client = client),
  tokens: () => saved.tokens,
  saveTokens: (tokens) => (saved.tokens = tokens),
  codeVerifier: () => saved.verifier,
  saveCodeVerifier: (verifier) => (saved.verifier = verifier),
  discoveryState: () => saved.discovery,
  saveDiscoveryState: (discovery) => (saved.discovery = discovery),
  invalidateCredentials: (what) => delete saved[what],
  redirectToAuthorization: async (url) => (saved.returned = new URL(await ask({ open: url })).searchParams),
};

let client, transport;

async function connect() {
  client = new Client({ name: "test", version }, { versionNegotiation: { mode: "auto" } });
  transport = new StreamableHTTPClientTransport(new URL(address), { authProvider });
  await client.connect(transport);
}

try {
  await connect();
} catch (error) {
  if (!(error instanceof UnauthorizedError)) throw error;
  await transport.finishAuth(saved.returned.get("code"), saved.returned.get("iss"));
  await connect();
}

const { tools } = await client.listTools();
let call = await ask({ revision: transport.protocolVersion, tools: tools.map((tool) => tool.name) });
for (;;) call = await ask(await client.callTool(call));
