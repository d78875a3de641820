"""Gives a document its address on the team's own site."""

from urllib.parse import quote, urlsplit

from portal.errors import InvalidInput

_WITHOUT_EXTENSION = "{stem}"


def checked_link_base(url: str) -> str:
    try:
        parts = urlsplit(url)
        if parts.scheme in ("http", "https") and parts.hostname and not parts.username and url.isprintable():
            return parts.geturl()
    except ValueError:
        pass
    raise InvalidInput(
        "--link-base must be an http or https address without a password, such as https://docs.example.com/."
    )


def link_for(base: str, path: str) -> str:
    """Return the URL for `path`, which is relative to the folder that was indexed."""
    if _WITHOUT_EXTENSION not in base:
        return f"{base}{'' if base.endswith(('/', '=')) else '/'}{quote(path)}"
    folder, slash, name = path.rpartition("/")
    stem = name.rpartition(".")[0] or name
    return base.replace(_WITHOUT_EXTENSION, quote(folder if stem == "index" else folder + slash + stem))
