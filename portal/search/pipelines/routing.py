"""Chooses the pipeline for a request, and the rules of it whose conditions hold."""

from collections.abc import Collection
from dataclasses import dataclass

from portal.access import identity
from portal.search.pipelines.model import DEFAULT_NAME, Pipeline, Rule
from portal.search.request import SearchRequest
from portal.search.viewer_context import ViewerContext


@dataclass(frozen=True, slots=True)
class Route:
    search_hub: str
    pipeline: str
    rules: tuple[Rule, ...] = ()


def route(pipelines: Collection[Pipeline], context: ViewerContext, request: SearchRequest) -> Route:
    hub = context.search_hub or request.search_hub or "default"
    if not pipelines:
        return Route(hub, DEFAULT_NAME if context.pipeline is None else context.pipeline)
    held = map(identity.parts, context.viewer.identities.held)
    groups = {*map(str.lower, context.groups), *(each.name for each in held if each.kind == "group")}
    chosen = _choose(pipelines, context, request.pipeline, hub, groups)
    return Route(hub, chosen.name, tuple(rule for rule in chosen.rules if rule.when.holds(hub, groups)))


def _choose(
    pipelines: Collection[Pipeline], context: ViewerContext, requested: str | None, hub: str, groups: set[str]
) -> Pipeline:
    named = {"": Pipeline(""), DEFAULT_NAME: Pipeline(DEFAULT_NAME)} | {
        each.name.lower(): each for each in pipelines
    }
    if context.pipeline is not None:
        # Even when the token's pipeline does not exist, the request gets no say.
        return named.get(context.pipeline.lower()) or Pipeline(
            context.pipeline, rules=named[DEFAULT_NAME].rules
        )
    matching = [each for each in pipelines if each.condition and each.condition.holds(hub, groups)]
    if context.search_hub and (for_hub := [each for each in matching if each.condition.search_hub]):
        return for_hub[0]
    if requested is not None and requested.lower() in named:
        return named[requested.lower()]
    return matching[0] if matching else named[DEFAULT_NAME]
