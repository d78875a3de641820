"""Explains to an administrator why a person can or cannot see a document."""

from collections.abc import Collection
from dataclasses import dataclass
from urllib.parse import unquote

from portal.access import identity
from portal.access.explain import LevelReasons, explain
from portal.access.identity_links import IdentityLinks
from portal.access.viewer import Identities
from portal.content.document import checked_id, split_unique_id
from portal.content.storage.library import Library
from portal.errors import NotFound
from portal.people.accounts import Accounts


@dataclass(frozen=True, slots=True)
class AccessReport:
    person: str
    source: str
    title: str
    visible: bool
    conclusion: str
    levels: list[LevelReasons]


def access_report(
    library: Library,
    identity_links: IdentityLinks,
    accounts: Accounts,
    org: str,
    document_id: str,
    email: str | None,
    stale: Collection[str] = (),
) -> list[AccessReport]:
    """Return one report for each source that has a document with this id."""
    found = library.find(org, checked_id(document_id))
    if not found and (linked := document_id.partition("/download?uniqueId=")[2]):
        found = library.find(org, checked_id(split_unique_id(unquote(linked))[1]))
    if not found:
        raise NotFound(f"There is no document {document_id!r}. A search result's `uri` is its id.")
    stated = frozenset([identity.user(email)] if email else [])
    caller, paths = identity_links.expand(org, stated), identity_links.paths(org, stated)
    revoked = {
        identity.parts(person).name: each for person, each in accounts.revoked(org).items() if person in paths
    }
    disabled = [name for name, each in revoked.items() if each.disabled]
    removed = [name for name, each in revoked.items() if each.removed]
    if removed:
        caller = Identities(lapsed=caller.deniable)
    reports = []
    for source, document in found.items():
        why = explain(document.permissions, caller, paths, document.requirements, identity_links.names(org))
        conclusion = why.conclusion
        if disabled:
            conclusion = f"The account {disabled[0]} is disabled, so it sees nothing."
        elif removed and not why.visible:
            conclusion = f"The account {removed[0]} was removed, so it sees only public documents."
        elif source in stale:
            conclusion = f"The source {source} is hidden, since its last successful sync is too long ago."
        person = email or "An anonymous caller"
        reports.append(
            AccessReport(
                person,
                source,
                document.title,
                why.visible and not disabled and source not in stale,
                conclusion,
                why.levels,
            )
        )
    return reports
