"""Security headers."""

from flask import Response, request

from portal.web.context import is_https

PAGE_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; font-src 'self'; "
    "frame-src 'self'; img-src 'self' data:; base-uri 'none'; frame-ancestors 'none'"
)
# A page built from a document may not run, load or submit anything, even when it is opened on its own.
DOCUMENT_POLICY = "default-src 'none'; base-uri 'none'; form-action 'none'; sandbox"


def secure(response: Response) -> Response:
    headers = response.headers
    headers["X-Content-Type-Options"] = "nosniff"
    if request.endpoint != "static":
        headers["Cache-Control"] = "no-store"
    if response.mimetype != "application/json":
        headers.setdefault("Referrer-Policy", "same-origin")
        if "Content-Security-Policy" not in headers:
            headers["Content-Security-Policy"] = PAGE_POLICY
            headers["X-Frame-Options"] = "DENY"
        if is_https():
            headers["Strict-Transport-Security"] = "max-age=31536000"
    return response
