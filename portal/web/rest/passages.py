"""Coveo's passage retrieval."""

from flask import Blueprint, Response

from portal.common.validation import convert
from portal.credentials import privileges as can
from portal.credentials.principal import Principal
from portal.errors import InvalidInput
from portal.search.retrieval import PassagesRequest, retrieve
from portal.web.context import current_portal
from portal.web.replies import json_reply
from portal.web.rest.guard import requires
from portal.web.rest.inputs import parameters
from portal.web.rest.search import record_search
from portal.web.rest.viewing import prepare_search

blueprint = Blueprint("passages", __name__)

_AS_IN_A_SEARCH = ("pipeline", "searchHub", "analytics", "authentication", "indexSlug")


@blueprint.post("/rest/search/v3/passages/retrieve")
@requires(can.EXECUTE_QUERY)
def passages(principal: Principal) -> Response:
    sent = parameters({"localization", "additionalFields", "analytics"})
    if not (asked := convert(sent, PassagesRequest)).query.strip():
        raise InvalidInput("`query` is blank. Send a question, or a few words.")
    interpreted = prepare_search(
        principal, {name: sent[name] for name in _AS_IN_A_SEARCH if name in sent} | asked.as_search()
    )
    reply = retrieve(current_portal().index, interpreted, asked.max_passages)
    record_search(principal, interpreted, reply["responseId"], len(reply["items"]))
    return json_reply(reply)
