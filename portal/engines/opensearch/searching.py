"""Carries out a Plan: one round trip for the viewer's statistics, and one for the answer."""

from collections import defaultdict
from collections.abc import Callable, Mapping

from portal.engines import scoring
from portal.engines.opensearch import layout
from portal.engines.opensearch.client import Json
from portal.engines.opensearch.view import View, values_aggregation
from portal.engines.protocol import Plan, Results, SortKey
from portal.engines.scoring import CorpusStatistics
from portal.engines.values import merge_counts
from portal.query.languages import CODES
from portal.query.tree import EVERYTHING, HasContent, Keyword, Not, Query

# `_score` is how often the text occurs. Nothing here comes from OpenSearch's own statistics.
_BM25 = "params.weight * _score / (_score + params.base + params.slope * doc[params.length].value)"
# The `cardinality` aggregation would only estimate this.
_DISTINCT_COPY_KEYS = {
    "scripted_metric": {
        "init_script": "state.keys = new HashSet()",
        # A shard's marker has no copy key.
        "map_script": "if (doc['copy'].size() > 0) { state.keys.add(doc['copy'].value) }",
        "combine_script": "return new ArrayList(state.keys)",
        "reduce_script": "def keys = new HashSet(); for (each in states) { if (each != null) { keys.addAll(each) } } "
        "return keys.size()",
    }
}


def corpus_statistics(view: View) -> tuple[CorpusStatistics, tuple[str, ...]]:
    sums = {zone: {"sum": {"field": f"{zone}_length"}} for zone in layout.ZONES}
    (reply,) = view.run([view.counting(EVERYTHING, languages=values_aggregation("languages"), **sums)])
    found = reply["aggregations"]
    languages = {bucket["key"] for bucket in found["languages"]["buckets"]}
    statistics = CorpusStatistics(_total(reply), *(int(found[zone]["value"]) for zone in layout.ZONES))
    return statistics, tuple(code for code in CODES if code in languages)


def search(view: View, plan: Plan, statistics: Callable[[], CorpusStatistics], revision: int) -> Results:
    aggregations: defaultdict[Query, Json] = defaultdict(
        dict, {query: {} for query in (plan.query, *plan.counts, *plan.result_counts)}
    )
    for query in (plan.query, *plan.result_counts) if plan.folds_copies else ():
        aggregations[query]["originals"] = _DISTINCT_COPY_KEYS
    for number, facet in enumerate(plan.facets):
        aggregations[facet.query][f"values{number}"] = values_aggregation(
            layout.column("labels", facet.field)
        )
    for number, extent in enumerate(plan.extents):
        aggregations[extent.query][f"extent{number}"] = {
            "stats": {"field": layout.column(extent.scale, extent.field)}
        }
    bodies = {query: view.counting(query, **each) for query, each in aggregations.items()}
    rarities = _rarities(view, plan, statistics) if plan.limit else {}
    if plan.limit:
        bodies[plan.query] |= {
            "query": view.within(
                plan.query,
                _bm25_clauses(view, plan, statistics, rarities)
                + _bonus_clauses(view, plan)
                + _label_clauses(view, plan),
            ),
            "from": plan.offset,
            "size": plan.limit,
            "sort": [*map(_sort, dict.fromkeys(plan.sort)), {"tie": "asc"}],
            "track_scores": True,
            "_source": layout.hit_fields(plan.text_bytes),
        } | ({"collapse": {"field": "copy"}} if plan.folds_copies else {})
    replies = dict(zip(bodies, view.run(list(bodies.values())), strict=True))
    lifted = sum(-points for _, points in plan.bonuses if points < 0)
    extents = (
        replies[extent.query]["aggregations"][f"extent{number}"] for number, extent in enumerate(plan.extents)
    )
    return Results(
        total=_results(replies[plan.query]),
        hits=[
            layout.as_hit(hit["_source"], hit["_score"] - lifted, plan.text_bytes, _labels_of(hit, plan))
            for hit in replies[plan.query]["hits"]["hits"]
        ],
        facets=[
            merge_counts(
                view.every_value(
                    layout.column("labels", facet.field),
                    facet.query,
                    replies[facet.query]["aggregations"][f"values{number}"],
                )
            )
            for number, facet in enumerate(plan.facets)
        ],
        counts=[_total(replies[query]) for query in plan.counts],
        result_counts=[_results(replies[query]) for query in plan.result_counts],
        extents=[(each["min"], each["max"]) if each["count"] else None for each in extents],
        revision=revision,
        rarities=rarities,
    )


def _rarities(view: View, plan: Plan, statistics: Callable[[], CorpusStatistics]) -> dict[Keyword, float]:
    keywords = [keyword for keyword, _ in plan.ranking]
    holders = map(_total, view.run(list(map(view.counting, keywords)))) if keywords else ()
    # A write may land between the two counts.
    return {
        keyword: statistics().rarity(min(count, statistics().documents))
        for keyword, count in zip(keywords, holders, strict=True)
    }


def _bm25_clauses(
    view: View, plan: Plan, statistics: Callable[[], CorpusStatistics], rarities: Mapping[Keyword, float]
) -> list[Json]:
    if not plan.ranking:
        return []
    corpus = statistics()
    base = scoring.K1 * (1 - scoring.B)
    zones = [
        ("title", plan.title_weight, base, corpus.slope(corpus.title_words), "title_length"),
        ("text", 1.0, base, corpus.slope(corpus.text_words), "text_length"),
    ]
    if plan.heading_weight:
        zones.append(("heading", plan.heading_weight, scoring.K1, 0.0, "text_length"))
    clauses = []
    for text, weight in plan.ranking:
        is_held = (rarity := rarities[text]) < corpus.rarity(0)
        for zone, zone_weight, base, slope, length in zones if is_held else ():
            if counting := view.compiler.counting(text, zone):
                scaled = weight * zone_weight * rarity * (scoring.K1 + 1)
                script = {
                    "source": _BM25,
                    "params": {"weight": scaled, "base": base, "slope": slope, "length": length},
                }
                clauses.append({"script_score": {"query": counting, "script": script}})
    return clauses


def _bonus_clauses(view: View, plan: Plan) -> list[Json]:
    """Return clauses that add points. OpenSearch has no negative scores, so a penalty lifts all other documents."""
    by_points = defaultdict(list)
    for digest, points in plan.points.items():
        by_points[points].append(digest)
    by_content = [(HasContent(tuple(digests)), points) for points, digests in by_points.items() if points]
    return [
        {
            "constant_score": {
                "filter": view.compiler.matching(query if points > 0 else Not(query)),
                "boost": abs(points),
            }
        }
        for query, points in (*plan.bonuses, *by_content)
    ]


def _label_clauses(view: View, plan: Plan) -> list[Json]:
    return [
        {"constant_score": {"filter": view.compiler.matching(query), "boost": 0, "_name": str(number)}}
        for number, query in enumerate(plan.labels.values())
    ]


def _labels_of(hit: Json, plan: Plan) -> tuple[str, ...]:
    return tuple(
        label for number, label in enumerate(plan.labels) if str(number) in hit.get("matched_queries", ())
    )


def _sort(key: SortKey) -> Json:
    order = "desc" if key.descending else "asc"
    if key.field is None:
        return {"_score": order}
    return {
        layout.column("order", key.field): {"order": order, "missing": "_last", "unmapped_type": "keyword"}
    }


def _results(reply: Json) -> int:
    folded = reply.get("aggregations", {}).get("originals")
    return int(folded["value"] or 0) if folded else _total(reply)


def _total(reply: Json) -> int:
    return int(reply["hits"]["total"]["value"])
