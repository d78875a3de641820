"""Sums usage events up for the console."""

from dataclasses import dataclass
from datetime import date

from sqlalchemy import ColumnElement, Connection, func, literal_column, select

from portal.common.clock import DAY_MILLIS, Clock, from_millis
from portal.store.database import Database
from portal.store.log_buffer import LogBuffer
from portal.store.tables import usage_events as events

_TOP = 20


@dataclass(frozen=True, slots=True)
class Day:
    day: date
    searches: int
    without_results: int
    clicks: int


@dataclass(frozen=True, slots=True)
class UsageReport:
    days: list[Day]
    """Every day of the period in UTC, oldest first."""
    people: int
    hubs: list[tuple[str, int]]
    clients: list[tuple[str, int]]
    """The number of searches by each assistant or other OAuth2 client."""
    top_queries: list[tuple[str, int]]
    queries_without_results: list[tuple[str, int]]


class UsageReports:
    def __init__(self, database: Database, log_buffer: LogBuffer, clock: Clock) -> None:
        self._database = database
        self._log_buffer = log_buffer
        self._clock = clock

    def report(self, org: str, days: int, hub: str | None = None) -> UsageReport:
        self._log_buffer.flush()
        today = self._clock.millis() // DAY_MILLIS
        in_period = (events.c.org == org) & (events.c.at >= (today - days + 1) * DAY_MILLIS)
        chosen = in_period & (events.c.hub == hub) if hub else in_period
        is_search = events.c.kind == "search"
        found_nothing = is_search & (events.c.number == 0)
        day = (events.c.at // literal_column(str(DAY_MILLIS), events.c.at.type)).label("day")
        sums = (func.count().filter(each) for each in (is_search, found_nothing, events.c.kind == "click"))
        typed = chosen & (events.c.subject != "")
        with self._database.read() as connection:
            counted = {
                row[0]: row[1:] for row in connection.execute(select(day, *sums).where(chosen).group_by(day))
            }
            return UsageReport(
                days=[
                    Day(from_millis(each * DAY_MILLIS).date(), *counted.get(each, (0, 0, 0)))
                    for each in range(today - days + 1, today + 1)
                ],
                people=connection.execute(
                    select(func.count(events.c.user_name.distinct())).where(chosen, events.c.user_name != "")
                ).scalar_one(),
                hubs=_most_common(connection, events.c.hub, in_period & is_search),
                clients=_most_common(connection, events.c.client, chosen & events.c.client.is_not(None)),
                top_queries=_most_common(connection, events.c.subject, typed & is_search),
                queries_without_results=_most_common(connection, events.c.subject, typed & found_nothing),
            )


def _most_common(
    connection: Connection, column: ColumnElement[str], chosen: ColumnElement[bool]
) -> list[tuple[str, int]]:
    query = (
        select(column, func.count())
        .where(chosen)
        .group_by(column)
        .order_by(func.count().desc(), column)
        .limit(_TOP)
    )
    return [(value, count) for value, count in connection.execute(query)]
