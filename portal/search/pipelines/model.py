"""Pipelines and their rules. They are stored as JSON: add fields with defaults, and never rename one."""

from collections.abc import Collection
from typing import Annotated, Literal

import msgspec
from msgspec import Meta

from portal.common.validation import Line, Paragraph

DEFAULT_NAME = "default"

Lines = Annotated[tuple[Line, ...], Meta(max_length=200)]


class Condition(msgspec.Struct, frozen=True):
    """Holds when the hub is this one and the caller is in any of the groups. A blank part always holds."""

    search_hub: Line = ""
    groups: Lines = ()

    def __bool__(self) -> bool:
        return bool(self.search_hub or self.groups)

    def holds(self, search_hub: str, groups: Collection[str]) -> bool:
        in_hub = not self.search_hub or self.search_hub.lower() == search_hub.lower()
        return in_hub and (not self.groups or any(group.lower() in groups for group in self.groups))


class _Rule(msgspec.Struct, frozen=True, kw_only=True, tag_field="kind"):
    when: Condition = Condition()


class Filter(_Rule, frozen=True, tag="filter"):
    """Documents outside the expression are absent from every read that goes through the pipeline."""

    expression: Paragraph


class Thesaurus(_Rule, frozen=True, tag="thesaurus"):
    """`alias`: the terms mean each other. `expand` adds `into` to them, `replace` puts it in their place,
    and `quote` searches them as phrases."""

    terms: Lines
    into: Lines = ()
    mode: Literal["alias", "expand", "replace", "quote"] = "alias"


class StopWords(_Rule, frozen=True, tag="stop"):
    words: Lines


class Boost(_Rule, frozen=True, tag="boost"):
    """Adds `points` to the score of matching documents. One matched word is typically worth 1 to 10."""

    expression: Paragraph
    points: Annotated[float, Meta(ge=-1000, le=1000)] = 5.0


class Featured(_Rule, frozen=True, tag="featured"):
    """Puts documents first, in order, when the query holds all the words of any of `queries`."""

    queries: Lines
    document_ids: Annotated[tuple[Paragraph, ...], Meta(max_length=20)]


Rule = Filter | Thesaurus | StopWords | Boost | Featured


class Pipeline(msgspec.Struct, frozen=True):
    name: Line
    condition: Condition = Condition()
    rules: Annotated[tuple[Rule, ...], Meta(max_length=500)] = ()
