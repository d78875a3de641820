import ast
import json
import re
from itertools import product
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import pytest
from jsonschema import Draft202012Validator
from openapi_spec_validator import OpenAPIV31SpecValidator
from werkzeug.datastructures import Authorization

from portal.credentials import privileges as can
from portal.store.audit import Actor
from portal.web import rest
from portal.web.openapi.management import EXAMPLE_KEY_ID
from tests.support.http import bearer

JSON = "application/json"
DESCRIBED = ("/rest/", "/push/", "/oauth/", "/.well-known/")
PAGES = {"/oauth/authorize"}
# Their examples need a real trip to a claims page, or a file with an original.
REFUSED_EXAMPLES = re.compile(r"/rest/search(/v2)?/(login/.*|download)")


@pytest.fixture
def portal_settings(portal_settings):
    return portal_settings | {"open_registration": True}


@pytest.fixture
def document(portal):
    return portal.client.get("/openapi.json").json


def operations(document):
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            parameters = [resolved(document, each) for each in operation["parameters"]]
            yield method.upper(), path, operation | {"parameters": parameters}


def resolved(document, part):
    if "$ref" not in part:
        return part
    kind, name = part["$ref"].split("/")[-2:]
    return document["components"][kind][name]


def check(document, schema, value):
    Draft202012Validator(schema | {"components": document["components"]}).validate(value)


def check_reply(document, operation, reply):
    assert str(reply.status_code) in operation["responses"], (operation["operationId"], reply.text)
    described = resolved(document, operation["responses"][str(reply.status_code)])
    if "content" not in described:
        assert reply.status_code in (204, 302)
    elif reply.is_json:
        check(document, described["content"][JSON]["schema"], reply.json)
    else:
        assert reply.mimetype in described["content"]


def send_example(portal, method, path, operation, headers, **real):
    """`real` replaces the examples of values that only a running portal can give."""
    query, body, real = {}, {}, {"org": portal.org} | real
    for parameter in operation["parameters"]:
        name, written = parameter["name"], parameter.get("content", {}).get(JSON, parameter)
        if "example" in written:
            value = real.get(name, written["example"])
            if parameter["in"] == "path":
                path = path.replace(f"{{{name}}}", value)
            else:
                query[name] = json.dumps(value) if "content" in parameter else value
    for media, content in operation.get("requestBody", {}).get("content", {}).items():
        example = content["example"]
        if example == [EXAMPLE_KEY_ID]:
            example = [real.get("key_id", EXAMPLE_KEY_ID)]
        elif isinstance(example, dict):
            example = {name: real.get(name, value) for name, value in example.items()}
        body = {"json" if media == JSON else "data": example}
    return portal.client.open(path, method=method, query_string=query, headers=headers, **body)


def test_the_document_is_valid_openapi(document):
    OpenAPIV31SpecValidator(document).validate()


def test_it_lists_exactly_the_routes_that_are_served(portal, document):
    served = set()
    for rule in portal.app.url_map.iter_rules():
        if rule.rule.startswith(DESCRIBED) and rule.rule not in PAGES:
            choices = [part.split(", ") for part in re.split(r"<any\((.*?)\):\w+>", rule.rule)]
            paths = [re.sub(r"<(?:\w+:)?(\w+)>", r"{\1}", "".join(parts)) for parts in product(*choices)]
            served.update(product(rule.methods - {"HEAD", "OPTIONS"}, paths))
    assert {(method, path) for method, path, _ in operations(document)} == served


def test_every_struct_that_a_view_validates_with_is_described(document):
    shapes = {
        name
        for file in Path(rest.__file__).parent.glob("*.py")
        for node in ast.walk(ast.parse(file.read_text()))
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "convert"
        for name in re.findall(r"\b[A-Z]\w+", ast.unparse(node.args[1]))
    }
    assert "SearchRequest" in shapes
    assert shapes - document["components"]["schemas"].keys() == set()


def test_every_example_fits_its_schema(document):
    for _, _, operation in operations(document):
        parameters = [each.get("content", {}).get(JSON, each) for each in operation["parameters"]]
        for part in (*parameters, *operation.get("requestBody", {}).get("content", {}).values()):
            if "example" in part:
                check(document, part["schema"], part["example"])


def test_refusals_are_as_described_and_name_the_described_privilege(portal, document):
    powerless = bearer(
        portal.add_key(None, displayName="A", privileges=[can.VIEW_ORGANIZATION.as_json()])["value"]
    )
    for method, path, operation in operations(document):
        reply = send_example(portal, method, path, operation, {})
        check_reply(document, operation, reply)
        if operation["security"] and {} not in operation["security"]:
            assert reply.status_code == 401, path
        if (privilege := operation.get("x-privilege")) not in (None, str(can.VIEW_ORGANIZATION)):
            reply = send_example(portal, method, path, operation, powerless)
            check_reply(document, operation, reply)
            assert (reply.status_code, privilege in reply.json["message"]) == (403, True), path


def test_the_examples_work_and_real_replies_fit_their_schemas(portal, instance, document):
    portal.add_document("Travel policy", "Book trains early.", source="wiki")
    manager = portal.access_token_for("root@example.com", scope="admin")
    searcher, rotating = portal.add_key()["value"], portal.add_key(rotationEnabled=True)
    client = instance.clients.add(
        Actor("test", "test"), "App", grants=["client_credentials"], scopes=["executeQuery"]
    )
    credentials = {
        **dict.fromkeys(map(str, (can.EXECUTE_QUERY, can.IMPERSONATE, can.PUSH_ANALYTICS)), searcher),
        str(can.MINT_SCOPED_TOKENS): portal.add_key("ScopedSearch")["value"],
    }
    real = {
        "uniqueId": portal.search()["results"][0]["uniqueId"],
        "rotationSecret": rotating["rotationSecret"],
    }

    for method, path, operation in sorted(operations(document), key=deletions_last):
        credential = credentials.get(operation.get("x-privilege"), manager)
        headers = bearer(rotating["value"] if path.endswith("/rotate") else credential)
        if {"client": []} in operation["security"]:
            headers = {
                "Authorization": Authorization(
                    "basic", dict(zip(("username", "password"), client.values(), strict=True))
                ).to_header()
            }
        if "/apikeys/" in path:
            real["key_id"] = portal.add_key(None, displayName="A", privileges=[can.VIEW_KEYS.as_json()])["id"]
        if path.endswith("/check_token"):
            real["token"] = searcher
        if path.endswith("/permissions/batch"):
            real["fileId"] = empty_batch(portal, manager)

        reply = send_example(portal, method, path, operation, headers, **real)

        check_reply(document, operation, reply)
        assert reply.status_code < 300 or REFUSED_EXAMPLES.fullmatch(path), (method, path, reply.text)
        if method == "POST" and path.endswith("/sharepoint"):
            real["provider_id"] = reply.json["id"]
        elif path.endswith("/files"):
            real |= {
                "fileId": reply.json["fileId"],
                "link": parse_qs(urlsplit(reply.json["uploadUri"]).query)["link"][0],
            }
        elif path == "/oauth/token":
            real["token"] = reply.json["access_token"]


def deletions_last(described):
    """So that the other examples find what they name."""
    method, path, _ = described
    return method == "DELETE", method == "DELETE" and path.endswith("/{source}")


def empty_batch(portal, credential):
    container = portal.client.post("/push/v1/organizations/test/files", headers=bearer(credential)).json
    portal.client.put(container["uploadUri"], data='{"members": []}')
    return container["fileId"]


def test_ranges_and_corrections_fit_the_schema_of_a_search(portal, document):
    portal.add_document("Travel policy", price=5)
    schema = document["paths"]["/rest/search"]["post"]["responses"]["200"]["content"][JSON]["schema"]
    ranges = portal.search(
        facets=[{"field": "price", "type": "numericalRange", "currentValues": [{"start": 0, "end": 9}]}]
    )
    corrected = portal.search("travle", enableDidYouMean=True)
    assert ranges["facets"][0]["values"] and corrected["queryCorrections"]
    for reply in (ranges, corrected):
        check(document, schema, reply)
