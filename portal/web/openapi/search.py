"""Describes the routes for searching, claims and usage events."""

from portal.credentials import privileges as can
from portal.credentials.tokens.contents import Lifetime, TokenContents
from portal.search.facets.field_values import FacetSearchRequest, ValuesRequest
from portal.search.request import SearchRequest
from portal.search.retrieval import PassagesRequest
from portal.web.openapi import shapes
from portal.web.openapi.operation import FORM, TEXT, Argument, Operation, fields
from portal.web.rest.analytics import Event, ProtocolEvent
from portal.web.rest.claims_login import Handshake
from portal.web.rest.search import DocumentRequest, DownloadRequest, SuggestRequest, ValuesBatch
from portal.web.rest.viewing import Viewing

_SEARCH = "/rest/search(|/v2)"
_ANALYTICS = "/rest(|/ua)/v15/analytics"
_SEARCH_BODY = (SearchRequest, Viewing)
_ONE_DOCUMENT = (*_SEARCH_BODY, DocumentRequest, {"required": ["uniqueId"]})
_UNIQUE_ID = {"uniqueId": "handbook$https://handbook.larkspur.example/about"}
_HIDDEN = "Take `uniqueId` from a result. A hidden document and a missing one get the same 404."
_SEARCH_UID = "7b0f5c1e-3d52-4c0a-9a57-2f6d1c8e4b90"
_SEARCH_EVENT = {"searchQueryUid": _SEARCH_UID, "queryText": "travel policy", "numberOfResults": 3}
_EXPIRED = "An expired search token gets 400 with the type InvalidToken."

_SEARCHING = (
    Operation(
        f"GET POST {_SEARCH}(|/)",
        "Search",
        can.EXECUTE_QUERY,
        shapes.Results,
        body=_SEARCH_BODY,
        example={
            "q": "policy",
            "numberOfResults": 5,
            "facets": [{"field": "source"}],
            "groupBy": [{"field": "@source"}],
        },
        note=f"`user` also needs {can.IMPERSONATE}. `viewAllContent` is ignored without {can.VIEW_ALL_CONTENT}.",
    ),
    Operation(
        "POST /rest/search/v3/passages/retrieve",
        "Retrieve the passages that answer a question",
        can.EXECUTE_QUERY,
        shapes.Passages,
        body=(PassagesRequest,),
        example={"query": "how do I book a trip", "localization": {"locale": "en-US"}, "maxPassages": 3},
        note="`pipeline`, `searchHub` and `analytics` work as in a search.",
    ),
    Operation(
        f"GET POST {_SEARCH}/querySuggest",
        "Complete a query",
        can.EXECUTE_QUERY,
        shapes.Completions,
        body=(*_SEARCH_BODY, SuggestRequest),
        example={"q": "trav", "count": 5},
    ),
    Operation(
        f"POST {_SEARCH}/facet",
        "Search a facet's values",
        can.EXECUTE_QUERY,
        shapes.FacetMatches,
        body=(*_SEARCH_BODY, FacetSearchRequest),
        example={"field": "source", "query": "*i*", "searchContext": {"q": "policy"}},
    ),
    Operation(
        f"GET POST {_SEARCH}/values",
        "List a field's values",
        can.EXECUTE_QUERY,
        shapes.Values,
        body=(*_SEARCH_BODY, ValuesRequest),
        example={"field": "@source"},
    ),
    Operation(
        f"POST {_SEARCH}/values/batch",
        "List the values of several fields",
        can.EXECUTE_QUERY,
        shapes.ValueLists,
        body=(*_SEARCH_BODY, ValuesBatch),
        example={"batch": [{"field": "@source"}]},
    ),
    Operation(
        f"GET POST {_SEARCH}/fields",
        "List the fields of the viewer's documents",
        can.EXECUTE_QUERY,
        shapes.Fields,
        body=_SEARCH_BODY,
        example={},
    ),
    Operation(
        f"POST {_SEARCH}/plan",
        "Read a query without running it",
        can.EXECUTE_QUERY,
        shapes.Plan,
        body=_SEARCH_BODY,
        example={"q": "travel policy"},
    ),
    Operation(
        f"GET POST {_SEARCH}/document",
        "Get one result",
        can.EXECUTE_QUERY,
        shapes.Result,
        body=_ONE_DOCUMENT,
        example=_UNIQUE_ID,
        note=_HIDDEN,
        also=(404,),
    ),
    Operation(
        f"GET POST {_SEARCH}/html",
        "Preview a document",
        can.EXECUTE_QUERY,
        other_replies={"text/html": TEXT},
        body=_ONE_DOCUMENT,
        example=_UNIQUE_ID | {"q": "policy"},
        note=_HIDDEN,
        also=(404,),
    ),
    Operation(
        f"GET {_SEARCH}/download",
        "Download the original file",
        can.EXECUTE_QUERY,
        other_replies={"*/*": {}},
        body=(DownloadRequest, *_ONE_DOCUMENT),
        example=_UNIQUE_ID,
        also=(302, 404, 409),
        note=f"{_HIDDEN} A kept source's file that has changed since it was indexed gets 409. "
        "With `link`, it sends the file that this link in the document leads to. "
        "With `view=picture`, a raster picture is sent with its own media type. "
        "A browser with no credential is sent to a page that uses its session.",
    ),
    Operation(
        f"POST {_SEARCH}/token",
        "Mint a search token",
        can.IMPERSONATE,
        shapes.Token,
        body=(TokenContents, Lifetime),
        example={
            "userIds": [{"name": "ann@example.com", "provider": "Email Security Provider"}],
            "userGroups": ["staff"],
            "validFor": 3_600_000,
        },
    ),
)

_CLAIMS = (
    Operation(
        f"GET {_SEARCH}/login/{{name}}",
        "Send a browser to a claims page",
        None,
        shapes.ClaimsReceived,
        query=(Argument("organizationId"), Argument("redirectUri", example="/"), Argument("message")),
        security="optional",
        other_replies={"text/html": TEXT},
        also=(302, 500),
        note=f"The claims are bound to the credential's user, else to the signed-in one. "
        f"A credential needs {can.EXECUTE_QUERY}.",
    ),
    Operation(
        f"POST {_SEARCH}/login/{{name}}",
        "Receive a claims page's signed answer",
        None,
        shapes.ClaimsReceived,
        query=(Argument("organizationId"),),
        body=fields("claims signature", claims=TEXT, signature=TEXT),
        body_type=FORM,
        example={"claims": "eyJzdGF0ZSI6ImV4YW1wbGUifQ", "signature": "5d41402abc4b2a76b9719d911017c592"},
        security="none",
        other_replies={"text/html": TEXT},
        also=(302, 500),
    ),
    Operation(
        f"POST {_SEARCH}/login/handshake/token",
        "Add claims to a search token",
        can.EXECUTE_QUERY,
        shapes.Token,
        body=Handshake,
        example={"handshakeToken": "from-the-address-fragment"},
        note="The credential must be a search token.",
    ),
)

_EVENTS = (
    Operation(
        f"POST {_ANALYTICS}/search",
        "Report a search",
        can.PUSH_ANALYTICS,
        shapes.Visit,
        body=Event,
        example=_SEARCH_EVENT,
        note=_EXPIRED,
    ),
    Operation(
        f"POST {_ANALYTICS}/searches",
        "Report up to 100 searches",
        can.PUSH_ANALYTICS,
        shapes.Visits,
        body=list[Event] | Event,
        example=[_SEARCH_EVENT],
        note=_EXPIRED,
    ),
    Operation(
        f"POST {_ANALYTICS}/click",
        "Report a click",
        can.PUSH_ANALYTICS,
        shapes.Visit,
        body=Event,
        example={"searchQueryUid": _SEARCH_UID, "documentUri": "wiki://travel", "documentPosition": 1},
        note=_EXPIRED,
    ),
    Operation(
        f"POST {_ANALYTICS}/(custom|view)",
        "Report another event, which is dropped",
        can.PUSH_ANALYTICS,
        shapes.Visit,
        note=_EXPIRED,
    ),
    Operation(
        "POST /rest/organizations/{org}/events/v1",
        "Report up to 100 events, of which clicks are kept",
        can.PUSH_ANALYTICS,
        shapes.Receipts,
        body=list[ProtocolEvent] | ProtocolEvent,
        note=_EXPIRED,
        errors=(shapes.PlatformError, shapes.SearchError),
        example=[
            {
                "meta": {"type": "itemClick"},
                "responseId": _SEARCH_UID,
                "position": 1,
                "itemMetadata": {"url": "wiki://travel"},
            }
        ],
    ),
)

SECTIONS = {"Search": _SEARCHING, "Claims": _CLAIMS, "Usage events": _EVENTS}
