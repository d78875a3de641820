"""Routes for sources and field declarations."""

from collections.abc import Sequence
from typing import Annotated, Any

import msgspec
from flask import Blueprint, Response, request

from portal.common.validation import convert
from portal.content.storage.field_declarations import Declaration
from portal.content.storage.sources import SourceRequest
from portal.credentials import privileges as can
from portal.credentials.principal import Principal
from portal.web.context import current_portal
from portal.web.replies import json_reply, no_content
from portal.web.rest.guard import actor_of, requires
from portal.web.rest.inputs import json_body, json_object

blueprint = Blueprint("sources", __name__, url_prefix="/rest/organizations/<org>")


class Paging(msgspec.Struct, rename="camel"):
    page: Annotated[int, msgspec.Meta(ge=0)] = 0
    per_page: Annotated[int, msgspec.Meta(ge=1, le=10_000)] = 100
    filter: str = ""


@blueprint.post("/sources")
@requires(can.CREATE_SOURCES)
def create_source(principal: Principal) -> Response:
    source = current_portal().sources.create(actor_of(principal), convert(json_object(), SourceRequest))
    return json_reply(source.as_json(), 201)


@blueprint.get("/sources")
@requires(None)
def list_sources(principal: Principal) -> Response:
    return json_reply(_visible_sources(principal))


@blueprint.get("/sources/pages")
@requires(None)
def page_of_sources(principal: Principal) -> Response:
    return _page(_visible_sources(principal), request.args.to_dict(), "sourceModels")


@blueprint.get("/sources/<source>")
@requires(None)
def get_source(principal: Principal, source: str) -> Response:
    principal.require(can.VIEW_SOURCES.on(source))
    return json_reply(current_portal().sources.get(principal.org, source).as_json())


@blueprint.put("/sources/<source>")
@requires(None)
def edit_source(principal: Principal, source: str) -> Response:
    principal.require(can.EDIT_SOURCES.on(source))
    edited = current_portal().sources.edit(actor_of(principal), source, convert(json_object(), SourceRequest))
    return json_reply(edited.as_json())


@blueprint.delete("/sources/<source>")
@requires(None)
def delete_source(principal: Principal, source: str) -> Response:
    principal.require(can.EDIT_SOURCES.on(source))
    current_portal().sources.delete(actor_of(principal), source)
    return no_content()


@blueprint.get("/indexes/page/fields")
@blueprint.post("/indexes/fields/search")
@requires(can.VIEW_FIELDS)
def page_of_fields(principal: Principal) -> Response:
    declared = list(current_portal().field_declarations.all(principal.org).values())
    return _page(declared, request.args.to_dict() | json_object(), "items")


@blueprint.post("/indexes/fields")
@requires(can.CREATE_FIELDS)
def create_field(principal: Principal) -> Response:
    declarations, declared = current_portal().field_declarations, convert(json_object(), Declaration)
    declarations.save(principal.org, [declared], are_new=True)
    return json_reply({"id": declarations.get(principal.org, declared.name)["name"]}, 201)


@blueprint.post("/indexes/fields/batch/create")
@requires(can.CREATE_FIELDS)
def create_fields(principal: Principal) -> Response:
    current_portal().field_declarations.save(
        principal.org, convert(json_body(), list[Declaration]), are_new=True
    )
    return no_content()


@blueprint.get("/indexes/fields/<name>")
@requires(can.VIEW_FIELDS)
def get_field(principal: Principal, name: str) -> Response:
    return json_reply(current_portal().field_declarations.get(principal.org, name))


@blueprint.put("/indexes/fields/<name>")
@blueprint.put("/indexes/fields/batch/update")
@requires(can.EDIT_FIELDS)
def edit_fields(principal: Principal, name: str | None = None) -> Response:
    declared = convert([json_object() | {"name": name}] if name else json_body(), list[Declaration])
    current_portal().field_declarations.save(principal.org, declared, are_new=False)
    return no_content()


@blueprint.delete("/indexes/fields/<name>")
@blueprint.delete("/indexes/fields/batch/delete")
@requires(can.EDIT_FIELDS)
def delete_fields(principal: Principal, name: str | None = None) -> Response:
    names = (
        [name] if name else [each for listed in request.args.getlist("fields") for each in listed.split(",")]
    )
    current_portal().field_declarations.delete(principal.org, names)
    return no_content()


def _visible_sources(principal: Principal) -> list[dict[str, Any]]:
    if not any(each.on(can.ANY_TARGET) == can.VIEW_SOURCES for each in principal.privileges):
        principal.require(can.VIEW_SOURCES)
    known = current_portal().sources.all(principal.org).values()
    return [source.as_json() for source in known if principal.holds(can.VIEW_SOURCES.on(source.slug))]


def _page(entries: Sequence[dict[str, Any]], sent: dict[str, Any], key: str) -> Response:
    paging = convert(sent, Paging)
    entries = [each for each in entries if paging.filter.lower() in each["name"].lower()]
    start = paging.page * paging.per_page
    pages = -(-len(entries) // paging.per_page)
    return json_reply(
        {key: entries[start : start + paging.per_page], "totalEntries": len(entries), "totalPages": pages}
    )
