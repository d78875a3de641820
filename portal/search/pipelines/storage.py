"""Keeps an organization's pipelines."""

from collections.abc import Callable

import msgspec
from sqlalchemy import Connection, delete, insert, select, update

from portal.common.clock import Clock
from portal.common.secret_values import new_id
from portal.common.validation import convert
from portal.errors import Conflict, InvalidInput, NotFound
from portal.query import words
from portal.query.coveo import Options, parse_expression
from portal.query.errors import named_errors
from portal.search.pipelines.model import Boost, Featured, Filter, Pipeline, Rule, StopWords, Thesaurus
from portal.store.audit import Actor, AuditLog
from portal.store.database import Database
from portal.store.tables import pipelines


class Pipelines:
    def __init__(self, database: Database, audit: AuditLog, clock: Clock) -> None:
        self._database = database
        self._audit = audit
        self._clock = clock

    def all(self, org: str) -> dict[str, Pipeline]:
        """Return the organization's pipelines by id, oldest first."""
        return self._database.remember(("pipelines", org), lambda connection: _load(connection, org))

    def get(self, org: str, pipeline_id: str) -> Pipeline:
        return _with_id(self.all(org), pipeline_id)

    def add(self, actor: Actor, pipeline: Pipeline) -> str:
        pipeline_id = new_id()
        with self._database.write() as connection:
            definition = self._checked(pipeline, pipeline_id, _load(connection, actor.org))
            # Routing prefers the oldest pipeline, so no two may have the same timestamp.
            latest = connection.scalars(
                select(pipelines.c.created_at).order_by(pipelines.c.created_at.desc())
            ).first()
            created_at = max(self._clock.millis(), (latest or 0) + 1)
            connection.execute(
                insert(pipelines).values(
                    id=pipeline_id, org=actor.org, created_at=created_at, definition=definition
                )
            )
            self._audit.record(actor, "pipeline added", pipeline.name, connection)
        return pipeline_id

    def change(self, actor: Actor, pipeline_id: str, edit: Callable[[Pipeline], Pipeline]) -> None:
        """Apply `edit` inside the transaction, so that two administrators do not lose each other's rules."""
        with self._database.write() as connection:
            known = _load(connection, actor.org)
            pipeline = edit(_with_id(known, pipeline_id))
            definition = self._checked(pipeline, pipeline_id, known)
            connection.execute(
                update(pipelines).where(pipelines.c.id == pipeline_id).values(definition=definition)
            )
            self._audit.record(actor, "pipeline edited", pipeline.name, connection)

    def remove(self, actor: Actor, pipeline_id: str) -> None:
        with self._database.write() as connection:
            name = _with_id(_load(connection, actor.org), pipeline_id).name
            connection.execute(delete(pipelines).where(pipelines.c.id == pipeline_id))
            self._audit.record(actor, "pipeline removed", name, connection)

    def _checked(self, pipeline: Pipeline, pipeline_id: str, known: dict[str, Pipeline]) -> object:
        definition = msgspec.to_builtins(pipeline)
        convert(definition, Pipeline, "The pipeline")
        if not pipeline.name.strip():
            raise InvalidInput("A pipeline needs a name. Tokens and requests choose it by that.")
        if any(
            other.name.lower() == pipeline.name.lower() for key, other in known.items() if key != pipeline_id
        ):
            raise Conflict(f"A pipeline named {pipeline.name} exists already. Choose another name.")
        for rule in pipeline.rules:
            self._check_rule(rule)
        return definition

    def _check_rule(self, rule: Rule) -> None:
        def need_words(texts: tuple[str, ...], fewest: int, what: str) -> None:
            if len(texts) < fewest or not all(map(words.split, texts)):
                raise InvalidInput(f"The rule needs {what}, each with a letter or digit.")

        match rule:
            case Filter(expression) | Boost(expression):
                if not expression.strip():
                    raise InvalidInput("The rule needs an expression, such as @source==handbook.")
                with named_errors("The expression"):
                    parse_expression(expression, Options(self._clock.now()))
            case Thesaurus(terms, into, mode):
                need_words(terms, *((2, "two terms or more") if mode == "alias" else (1, "a term or more")))
                need_words(into, int(mode in ("expand", "replace")), "a term or more to put in")
            case StopWords(listed):
                need_words(listed, 1, "a word or more")
            case Featured(queries, document_ids):
                need_words(queries, 1, "a query or more")
                if not document_ids:
                    raise InvalidInput("The rule needs a document id or more. A result's `uri` is its id.")


def _with_id(known: dict[str, Pipeline], pipeline_id: str) -> Pipeline:
    if pipeline_id not in known:
        raise NotFound("There is no such pipeline. It may have been deleted.")
    return known[pipeline_id]


def _load(connection: Connection, org: str) -> dict[str, Pipeline]:
    rows = connection.execute(
        select(pipelines).where(pipelines.c.org == org).order_by(pipelines.c.created_at)
    )
    return {row.id: msgspec.convert(row.definition, Pipeline) for row in rows}
