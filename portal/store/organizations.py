"""Organizations, which share nothing with each other."""

from dataclasses import dataclass

from sqlalchemy import Connection, insert, select

from portal.common.validation import checked_slug
from portal.errors import Conflict, InvalidInput, NotFound
from portal.store.database import Database
from portal.store.tables import organizations


@dataclass(frozen=True, slots=True)
class Organization:
    id: str
    is_demo: bool
    identity_revision: int
    revision: int
    indexed_revision: int
    index_name: str | None
    index_generation: int
    index_damaged: bool


class Organizations:
    def __init__(self, database: Database) -> None:
        self._database = database

    def all(self) -> dict[str, Organization]:
        return self._database.remember("organizations", _load)

    def get(self, org: str) -> Organization:
        if found := self.all().get(org):
            return found
        raise NotFound(f"There is no organization {org!r}. Create it with `portal init --org ID`.")

    def choose(self, org: str | None) -> str:
        """Return the id of the named organization, or of the only one if none is named."""
        if org:
            return self.get(org).id
        known = sorted(self.all())
        if len(known) != 1:
            raise InvalidInput(f"Choose an organization with --org: {', '.join(known)}.")
        return known[0]

    def has_demo(self) -> bool:
        return any(organization.is_demo for organization in self.all().values())

    def create(self, org: str, *, is_demo: bool = False) -> None:
        checked_slug(org, "an organization")
        with self._database.write() as connection:
            known = _load(connection)
            if any(other.is_demo != is_demo for other in known.values()):
                holds = "real organizations" if is_demo else "the demo, whose passwords are public"
                raise Conflict(
                    f"This portal holds {holds}. The demo and real documents never share one: "
                    f"{self._database.elsewhere}."
                )
            if org in known:
                raise Conflict(f"The organization {org!r} exists already.")
            connection.execute(
                insert(organizations).values(
                    id=org,
                    is_demo=is_demo,
                    identity_revision=0,
                    revision=0,
                    indexed_revision=0,
                    index_generation=0,
                    index_damaged=False,
                )
            )


def _load(connection: Connection) -> dict[str, Organization]:
    return {row.id: Organization(**row._asdict()) for row in connection.execute(select(organizations))}
