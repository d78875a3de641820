"""Reports to an administrator who can find which documents in a source."""

from dataclasses import dataclass

from portal.access.identity import describe
from portal.access.identity_links import IdentityLinks
from portal.access.permissions import allows
from portal.access.viewer import ANONYMOUS
from portal.access.wording import in_words
from portal.content.storage.library import Library
from portal.people.roster import Roster


@dataclass(frozen=True, slots=True)
class Audience:
    """The documents that have the same permissions."""

    rules: list[str]
    """The permission rules, in words. A reader must meet all of them."""
    documents: int
    sample_id: str
    sample_title: str
    people: int
    """The number of known people who may read the documents."""
    admits_anonymous: bool
    unknown_names: list[str]


def audiences(
    library: Library, roster: Roster, identity_links: IdentityLinks, org: str, source: str
) -> tuple[list[Audience], int]:
    """Return a source's audiences, those with the most documents first, and the number of known people."""
    known, census, shown = roster.known(org), roster.census(org), identity_links.names(org)
    found = []
    for sample, count in library.permission_sets(org, source):
        required = (sample.permissions, *sample.requirements)
        sets = (each for level in sample.permissions for each in level)
        unknown = dict.fromkeys(describe(name.identity) for each in sets for name in known.unknown_in(each))
        found.append(
            Audience(
                list(dict.fromkeys(in_words(each, known, shown) for each in required)),
                count,
                sample.id,
                sample.title,
                census.admitted(*required).bit_count(),
                all(allows(each, ANONYMOUS) for each in required),
                list(unknown),
            )
        )
    return sorted(found, key=lambda each: (-each.documents, each.rules)), len(census.people)
