"""The shapes of replies. Views do not use them, so a test checks real replies against them."""

from typing import Any, Literal

from msgspec import UNSET, Struct, UnsetType

from portal.credentials.claims.exchange import Claim
from portal.credentials.keys.requests import WrittenPrivilege

Text = str | UnsetType
Whole = int | UnsetType


class _Reply(Struct, rename="camel"):
    pass


class SearchError(_Reply):
    status_code: int
    message: str
    type: str


class PlatformError(_Reply):
    error_code: str
    message: str
    failures: list[dict[str, Any]] | UnsetType = UNSET


class OAuthError(Struct):
    error: str
    error_description: Text = UNSET


class Empty(_Reply):
    pass


class Created(_Reply):
    id: str


class Token(_Reply):
    token: str


class Highlight(_Reply):
    offset: int
    length: int


class Result(_Reply):
    title: str
    uri: str
    click_uri: str
    printable_uri: str
    unique_id: str
    portal_uri: str
    share_path: str | None
    excerpt: str
    score: float
    is_top_result: bool
    is_partial_match: bool
    is_related: bool
    excerpt_section: str | None
    absent_terms: list[str]
    has_html_version: bool
    title_highlights: list[Highlight]
    excerpt_highlights: list[Highlight]
    raw: dict[str, Any]
    download_uri: Text | None = UNSET
    excerpt_page: int | UnsetType = UNSET
    excerpt_slide: int | UnsetType = UNSET
    excerpt_sheet: str | UnsetType = UNSET
    excerpt_row: int | UnsetType = UNSET
    excerpt_attachment: str | UnsetType = UNSET
    excerpt_is_comment: bool | UnsetType = UNSET
    child_results: list[dict[str, Any]] | UnsetType = UNSET
    total_number_of_child_results: int | UnsetType = UNSET


class FacetCount(_Reply):
    """Has `value`, or for a range `start` and `end`."""

    state: Literal["idle", "selected", "excluded"]
    number_of_results: int
    value: Text | float = UNSET
    start: Text | float | None = UNSET
    end: Text | float | None = UNSET
    end_inclusive: bool | UnsetType = UNSET


class Facet(_Reply):
    facet_id: str
    field: str
    more_values_available: bool
    values: list[FacetCount]


class ValueCount(_Reply):
    value: str
    lookup_value: str
    number_of_results: int


class GroupByResult(_Reply):
    field: str
    values: list[ValueCount]


class Correction(_Reply):
    corrected_query: str


class Loosened(_Reply):
    """What `forgiving` or `prefix` made of `q`."""

    corrected_query: str | None
    prefix: bool
    partial_matches: int
    meaning: bool | UnsetType = UNSET
    related: int | UnsetType = UNSET
    meaning_problem: Text | None = UNSET


class Passage(_Reply):
    text: str
    relevance_score: float
    document: dict[str, Any]


class Passages(_Reply):
    items: list[Passage]
    response_id: str


class Results(_Reply):
    total_count: int
    total_count_filtered: int
    duration: int
    search_uid: str
    search_hub: str
    pipeline: str
    results: list[Result]
    query_corrections: list[Correction]
    facets: list[Facet] | UnsetType = UNSET
    group_by_results: list[GroupByResult] | UnsetType = UNSET
    query_correction: dict[str, Any] | UnsetType = UNSET
    loosened: Loosened | UnsetType = UNSET


class Completion(_Reply):
    expression: str
    highlighted: str
    score: float


class Completions(_Reply):
    completions: list[Completion]


class FacetMatch(_Reply):
    display_value: str
    raw_value: str
    count: int


class FacetMatches(_Reply):
    values: list[FacetMatch]
    more_values_available: bool


class Values(_Reply):
    values: list[ValueCount]


class ValueLists(_Reply):
    batch: list[list[ValueCount]]


class Field(_Reply):
    name: str
    field_type: str
    group_by_field: bool
    sort_by_field: bool


class Fields(_Reply):
    fields: list[Field]


class Plan(_Reply):
    preprocessing_output: dict[str, Any]
    parsed_input: dict[str, str]


class ClaimsReceived(_Reply):
    status_code: int
    message: str
    claims: list[Claim]


class Visit(_Reply):
    visit_id: str
    visitor_id: Text = UNSET


class Visits(_Reply):
    search_event_responses: list[Visit]


class Receipts(_Reply):
    events: list[dict[str, bool]]


class Key(_Reply):
    """Dates are in epoch milliseconds."""

    id: str
    organization_id: str
    display_name: str
    description: str
    privileges: list[WrittenPrivilege]
    created_date: int
    allowed_ips: list[str]
    denied_ips: list[str]
    privacy_level: Literal["PUBLIC", "PRIVATE"]
    enabled: bool
    status: Literal["ENABLED", "DISABLED", "EXPIRED"]
    rotation_enabled: bool
    api_key_template_id: Text = UNSET
    expiration_date: Whole = UNSET
    activation_date: Whole = UNSET
    last_used_date: Whole = UNSET
    sources: list[str] | UnsetType = UNSET


class NewKey(Key, kw_only=True):
    """The value and the rotation secret are shown this once."""

    value: str
    rotation_secret: Text = UNSET


class KeyTemplate(_Reply):
    id: str
    display_name: str
    description: str
    privileges: list[WrittenPrivilege]


class Eligibility(_Reply):
    id: str
    can_generate: bool
    missing_privileges: list[WrittenPrivilege]


class Approval(_Reply):
    approved: bool


class ClaimsProvider(_Reply):
    id: str
    name: str
    uri: str
    provider: str
    expiration: int


class Source(_Reply):
    id: str
    name: str
    source_type: Literal["PUSH"]
    push_enabled: bool
    source_visibility: Literal["SHARED", "SECURED", "PRIVATE"]
    information: dict[str, Any]


class Page(_Reply):
    total_entries: int
    total_pages: int


class SourcePage(Page):
    source_models: list[Source]


class DeclaredField(_Reply):
    name: str
    type: str
    description: str
    facet: bool
    multi_value_facet: bool
    sort: bool
    include_in_query: bool
    include_in_results: bool


class FieldPage(Page):
    items: list[DeclaredField]


class Container(_Reply):
    upload_uri: str
    file_id: str
    required_headers: dict[str, str]


class Grant(Struct):
    access_token: str
    token_type: str
    expires_in: int
    scope: str
    refresh_token: Text = UNSET


class Introspection(Struct):
    active: bool
    client_id: Text = UNSET
    scope: Text = UNSET
    exp: Whole = UNSET


class Holder(_Reply):
    name: str
    organization_id: str
    authenticated: bool


class CheckedToken(_Reply):
    authentication: Holder


class RegisteredClient(Struct):
    client_id: str
    client_name: str
    redirect_uris: list[str]
    grant_types: list[str]
    scope: str
    token_endpoint_auth_method: str
    client_secret: Text = UNSET


class ResourceMetadata(Struct):
    resource: str
    authorization_servers: list[str]
    scopes_supported: list[str]


class ServerMetadata(Struct):
    issuer: str
    authorization_endpoint: str
    token_endpoint: str
    revocation_endpoint: str
    introspection_endpoint: str
    scopes_supported: list[str]
    grant_types_supported: list[str]
    registration_endpoint: Text = UNSET
