"""The shape of a search request. Unknown parameters are ignored, as Coveo's clients expect."""

from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta

from portal.errors import LimitExceeded

MAX_PAGE_SIZE = 1000
MAX_DEPTH = 10_000
MAX_FACETS = 100
MAX_FACET_VALUES = 10_000
MAX_RANGES = 100

Count = Annotated[int, Meta(ge=0)]
ValueCount = Annotated[int, Meta(ge=0, le=MAX_FACET_VALUES)]
Name = Annotated[str, Meta(max_length=255)]


class Wire(msgspec.Struct, rename="camel", kw_only=True):
    pass


class FacetValue(Wire):
    value: str | int | float = ""
    state: Literal["idle", "selected", "excluded"] = "idle"
    start: str | int | float | None = None
    end: str | int | float | None = None
    end_inclusive: bool = False
    label: str | None = None


class FacetRequest(Wire):
    field: Name
    facet_id: str | None = None
    type: str = "specific"
    number_of_values: ValueCount = 8
    sort_criteria: str | dict[str, str] | None = None
    current_values: Annotated[list[FacetValue], Meta(max_length=MAX_FACET_VALUES)] = []
    freeze_current_values: bool = False
    generate_automatic_ranges: bool = False
    results_must_match: Literal["atLeastOneValue", "allValues"] = "atLeastOneValue"


class GroupByRequest(Wire):
    field: Name
    maximum_number_of_values: ValueCount = 10
    sort_criteria: str | None = None
    allowed_values: Annotated[list[str], Meta(max_length=MAX_FACET_VALUES)] | None = None
    allowed_values_pattern_type: str | None = None
    complete_facet_with_standard_values: bool = False
    generate_automatic_ranges: bool = False
    range_values: Annotated[list[FacetValue], Meta(max_length=MAX_RANGES)] | None = None
    query_override: str | None = None
    advanced_query_override: str | None = None
    constant_query_override: str | None = None
    disjunction_query_override: str | None = None


class QueryCorrection(Wire):
    enabled: bool = False
    options: dict[str, Any] = {}

    @property
    def is_automatic(self) -> bool:
        return self.enabled and self.options.get("automaticallyCorrect") == "whenNoResults"


class Analytics(Wire):
    capture: bool = True


class SearchRequest(Wire):
    q: str = ""
    aq: str = ""
    cq: str = ""
    dq: str = ""
    lq: str = ""
    filter_by: str = ""
    forgiving: bool = False
    prefix: bool = False
    meaning: bool = False
    enable_duplicate_filtering: bool = False
    enable_query_syntax: bool = True
    lowercase_operators: bool = False
    wildcards: bool = False
    question_mark: bool = False
    partial_match: bool = False
    partial_match_keywords: Count = 5
    partial_match_threshold: str | int = "50%"
    timezone: Name = ""
    first_result: Count = 0
    number_of_results: Count = 10
    sort_criteria: Annotated[str, Meta(max_length=1000)] = "relevancy"
    sort_field: Name = ""
    excerpt_length: Count = 200
    fields_to_include: list[str] | None = None
    fields_to_exclude: list[str] = []
    facets: list[FacetRequest] = []
    group_by: list[GroupByRequest] = []
    search_hub: Name = ""
    pipeline: Name | None = None
    enable_did_you_mean: bool = False
    query_correction: QueryCorrection = msgspec.field(default_factory=QueryCorrection)
    analytics: Analytics = msgspec.field(default_factory=Analytics)

    @property
    def corrects_typos(self) -> bool:
        """Return whether a forgiving search runs a correction, rather than only offering it."""
        return self.query_correction.options.get("automaticallyCorrect") != "never"

    def __post_init__(self) -> None:
        if self.number_of_results > MAX_PAGE_SIZE:
            raise LimitExceeded(
                f"numberOfResults passes the limit of {MAX_PAGE_SIZE:,} results a page. Page with firstResult."
            )
        if self.first_result + self.number_of_results > MAX_DEPTH:
            raise LimitExceeded(
                f"firstResult plus numberOfResults passes the limit of {MAX_DEPTH:,} results deep. "
                "Narrow the query."
            )
        if len(self.facets) + len(self.group_by) > MAX_FACETS:
            raise LimitExceeded(f"The request passes the limit of {MAX_FACETS} facets. Ask for fewer.")


# In a form or a query string, these parameters hold JSON text.
STRUCTURED_PARAMETERS = frozenset(
    {"facets", "groupBy", "fieldsToInclude", "fieldsToExclude", "queryCorrection", "analytics"}
)


def field_of(written: str) -> str:
    return written.strip().removeprefix("@").lower()
