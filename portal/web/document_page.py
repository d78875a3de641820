"""A page for each document, rendered for the person who is signed in."""

from typing import Any

from flask import Blueprint, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue
from markupsafe import Markup

from portal.common.clock import from_millis
from portal.engines.budget import one_budget
from portal.people.sessions import Session
from portal.web.context import current_portal
from portal.web.downloads import explaining_absence, prepare_as_page
from portal.web.sign_in import signed_in

blueprint = Blueprint("documents", __name__)

# These options match the search page's, so that the document opens at the result's excerpt.
_AS_SEARCHED = {"forgiving": True, "prefix": True, "meaning": True, "wildcards": True, "excerptLength": 180}
_LEAST_HEADINGS, _LEAST_LENGTH = 3, 3000


@blueprint.get("/documents/<path:unique_id>", merge_slashes=False)
@signed_in
def page(session: Session, unique_id: str) -> ResponseReturnValue:
    portal, q = current_portal(), request.args.get("q", "")

    def picture_url(link: str) -> str:
        return url_for("downloads.download", uniqueId=unique_id, link=link, view="picture")

    with portal.database.pinned(), one_budget(), explaining_absence():
        search = prepare_as_page(session, _AS_SEARCHED | {"q": q})
        if link := request.args.get("link"):
            target, on_its_site = portal.documents.follow(search, unique_id, link)
            if target is None and on_its_site:
                return redirect(on_its_site)
            unique_id = target or ""
        shown = portal.documents.shown(search, unique_id, picture_url)
    result, rendered = shown.result, shown.rendered
    is_long = len(rendered.outline) >= _LEAST_HEADINGS and len(rendered.body) >= _LEAST_LENGTH
    return render_template(
        "document.html",
        result=result,
        q=q,
        title=Markup(rendered.title),
        body=Markup(rendered.body),
        outline=rendered.outline if is_long else [],
        facts=_facts(result["raw"]),
    )


def _facts(raw: dict[str, Any]) -> list[tuple[str, str]]:
    date, size = raw.get("date"), raw.get("size") if "download" in raw else None
    facts = {
        "Source": raw["source"],
        "Folder": raw.get("folder"),
        "File": raw.get("filename"),
        "Type": raw.get("objecttype") or raw.get("filetype"),
        "Author": raw.get("author"),
        "Date": from_millis(date).date().isoformat() if isinstance(date, int) and 0 < date < 2**47 else None,
        "Size": f"{-(-size // 1000):,} kB" if isinstance(size, int) else None,
        "Tags": raw.get("tags"),
    }
    return [
        (name, ", ".join(map(str, value)) if isinstance(value, list) else str(value))
        for name, value in facts.items()
        if value
    ]
