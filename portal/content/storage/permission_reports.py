"""Keeps each run's reports on permissions that were not applied, for the console."""

from collections.abc import Iterable, Sequence

from sqlalchemy import delete, insert, select

from portal.common.secret_values import hashed
from portal.common.validation import printable
from portal.content.problems import NotApplied
from portal.people.roster import Roster
from portal.store.database import Database
from portal.store.tables import documents, organizations
from portal.store.tables import permission_reports as reports


class PermissionReports:
    def __init__(self, database: Database, roster: Roster) -> None:
        self._database, self._roster = database, roster

    def replace(self, org: str, source: str, inputs: Iterable[str], found: Sequence[NotApplied]) -> None:
        """Replace the reports of the last run over the same inputs. Call this after the documents are stored."""
        run = {"org": org, "source": source, "inputs": hashed(printable("\n".join(sorted(inputs))))}
        earlier = [reports.c[name] == value for name, value in run.items()]
        with self._database.read() as connection:
            if not found and not connection.scalar(select(reports.c.id).where(*earlier).limit(1)):
                return
        with self._database.write(affects_lookups=False) as connection:
            connection.execute(delete(reports).where(*earlier))
            revision = connection.scalar(select(organizations.c.revision).where(organizations.c.id == org))
            for each in found:
                texts = {
                    "place": printable(each.place),
                    "cause": printable(each.cause),
                    "sample": each.sample,
                }
                connection.execute(
                    insert(reports).values(**run, **texts, revision=revision, ends_with=each.ends_with)
                )

    def standing(self, org: str) -> dict[str, list[NotApplied]]:
        """Return the current reports by source. One lapses once its name is known or its sample document changes."""
        is_unchanged = select(documents.c.key).where(
            documents.c.org == org,
            documents.c.source == reports.c.source,
            documents.c.document_id == reports.c.sample,
            documents.c.revision <= reports.c.revision,
        )
        query = select(reports).where(reports.c.org == org, (reports.c.sample == "") | is_unchanged.exists())
        with self._database.read() as connection:
            rows = connection.execute(query.order_by(reports.c.id)).all()
        found: dict[str, dict[NotApplied, None]] = {}
        for row in rows:
            if self._roster.known(org).identities.isdisjoint(row.ends_with):
                found.setdefault(row.source, {})[
                    NotApplied(row.place, row.cause.removeprefix("Warning: "))
                ] = None
        return {source: list(each) for source, each in found.items()}
