// What the person asked for. It lives in the URL's query string, so a link repeats a search.

export const PAGE_SIZE = 10;
export const DEEPEST_RESULT = 10_000;

export const SORTS = {
  relevance: { label: "Relevance", criteria: "relevancy" },
  newest: { label: "Newest", criteria: "date descending" },
  oldest: { label: "Oldest", criteria: "date ascending" },
  title: { label: "Title", criteria: "@title ascending" },
};

export const PERIODS = {
  any: { label: "Any time", expression: "" },
  month: { label: "Past month", expression: "@date>=now-30d" },
  year: { label: "Past year", expression: "@date>=now-365d" },
};

// `asTyped` says that the person turned down a correction of `q`.
const DEFAULTS = { q: "", asTyped: false, tab: "", sort: "relevance", date: "any", page: 1 };
export const NO_FILTERS = { date: "any", selections: {} };

const facetParameter = (field) => `f.${field}`;

export const selectedValues = (state, field) => state.selections[field] ?? [];

export function lastPage(total) {
  return Math.max(1, Math.ceil(Math.min(total, DEEPEST_RESULT) / PAGE_SIZE));
}

function hasFilters(state) {
  return state.date !== "any" || Object.values(state.selections).some((values) => values.length);
}

export const isNarrowed = (state) => hasFilters(state) || state.tab !== "";

/** The change that ticks or unticks one facet value. The server ignores letter case in values. */
export function withSelection(state, field, value, selected) {
  const others = selectedValues(state, field).filter(
    (v) => v.toLowerCase() !== value.toLowerCase(),
  );
  return { selections: { ...state.selections, [field]: selected ? [...others, value] : others } };
}

/** Reads the state from a URL. A value that makes no sense falls back to its default. */
export function readState(href, fields) {
  const parameters = new URL(href).searchParams;
  const oneOf = (name, choices) =>
    Object.hasOwn(choices, parameters.get(name)) ? parameters.get(name) : DEFAULTS[name];
  const page = Number.parseInt(parameters.get("page"), 10) || 1;
  const valuesFor = (field) =>
    [...new Set(parameters.getAll(facetParameter(field)))].filter(Boolean);
  return {
    q: parameters.get("q") ?? "",
    asTyped: parameters.get("asTyped") === "true",
    tab: parameters.get("tab") ?? "",
    sort: oneOf("sort", SORTS),
    date: oneOf("date", PERIODS),
    page: Math.min(Math.max(page, 1), lastPage(DEEPEST_RESULT)),
    selections: Object.fromEntries(fields.map((field) => [field, valuesFor(field)])),
  };
}

/** Writes the state into a URL, keeping the parameters that belong to the host page. */
export function urlFor(state, href, fields) {
  const url = new URL(href);
  for (const [name, fallback] of Object.entries(DEFAULTS)) {
    url.searchParams.delete(name);
    if (state[name] !== fallback) url.searchParams.set(name, state[name]);
  }
  for (const field of fields) {
    const name = facetParameter(field);
    url.searchParams.delete(name);
    for (const value of selectedValues(state, field)) url.searchParams.append(name, value);
  }
  return url.href;
}
