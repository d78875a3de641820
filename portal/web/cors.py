"""Lets pages on the allowed origins call the REST routes and load the search script."""

from urllib.parse import urlsplit

from flask import Response, request

from portal.web.context import current_portal, public_url

_SHARED_PATHS = (
    "/rest/",
    "/static/",
    "/oauth/token",
    "/oauth/revoke",
    "/oauth/register",
    "/mcp",
    "/.well-known/",
    "/openapi.json",
)


def allow_origins(response: Response) -> Response:
    allowed = current_portal().settings.allowed_origins
    if not allowed or not request.path.startswith(_SHARED_PATHS):
        return response
    headers = response.headers
    headers.add("Vary", "Origin")
    if (origin := request.environ.get("HTTP_ORIGIN")) in allowed:
        # coveo-search-ui sends cookies, so it refuses the wildcard.
        headers["Access-Control-Allow-Origin"] = origin
        headers["Access-Control-Allow-Credentials"] = "true"
        headers["Access-Control-Expose-Headers"] = "Retry-After, WWW-Authenticate"
        if request.method == "OPTIONS":
            if response.status_code in (404, 405):
                # Otherwise the browser reports a CORS failure, and the caller never learns the real cause.
                response.status_code = 204
                response.set_data(b"")
            headers["Access-Control-Allow-Methods"] = "GET, POST, PUT, DELETE"
            headers["Access-Control-Allow-Headers"] = request.headers.get(
                "Access-Control-Request-Headers", ""
            )
            headers["Access-Control-Max-Age"] = "600"
    return response


def trusted_origins() -> tuple[str, ...]:
    """Return Portal's own origin, followed by the allowed ones."""
    own = urlsplit(public_url())
    return (f"{own.scheme}://{own.netloc}", *current_portal().settings.allowed_origins)
