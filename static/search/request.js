// Turns the state into Search API requests.
import { PAGE_SIZE, PERIODS, SORTS, selectedValues } from "./state.js";

export const TAB_FIELD = "source";
export const FACET_SIZE = 5;
const MOST_TABS = 100;
const EXCERPT_LENGTH = 180;
const MOST_SUGGESTIONS = 5;

// The last word stays a prefix after Enter too, so that pressing it changes nothing.
function queryOf({ q, asTyped }) {
  return {
    q,
    forgiving: true,
    prefix: true,
    meaning: true,
    enableQuerySyntax: true,
    wildcards: true,
    ...(asTyped && { queryCorrection: { options: { automaticallyCorrect: "never" } } }),
  };
}

function facetRequest(field, selected, numberOfValues, sortCriteria) {
  return {
    facetId: field,
    field,
    type: "specific",
    numberOfValues: Math.max(numberOfValues, selected.length),
    sortCriteria,
    currentValues: selected.map((value) => ({ value, state: "selected" })),
  };
}

/** `facetSizes` maps each facet's field to the number of values to show. */
export function searchRequest(state, facetSizes) {
  return {
    ...queryOf(state),
    aq: PERIODS[state.date].expression,
    firstResult: (state.page - 1) * PAGE_SIZE,
    numberOfResults: PAGE_SIZE,
    sortCriteria: SORTS[state.sort].criteria,
    timezone: Intl.DateTimeFormat().resolvedOptions().timeZone,
    excerptLength: EXCERPT_LENGTH,
    enableDuplicateFiltering: true,
    // Most requests are keystrokes. analytics.js reports the query that they lead to.
    analytics: { capture: false },
    facets: [
      facetRequest(TAB_FIELD, state.tab ? [state.tab] : [], MOST_TABS, "alphanumeric"),
      ...[...facetSizes].map(([field, size]) =>
        facetRequest(field, selectedValues(state, field), size, "occurrences"),
      ),
    ],
  };
}

export const suggestRequest = (q) => ({ q, count: MOST_SUGGESTIONS, forgiving: true });

export function previewRequest(state, result) {
  return { ...queryOf(state), uniqueId: result.uniqueId, excerptLength: EXCERPT_LENGTH };
}

export function facetReply(response, field) {
  const reply = response.facets?.find((facet) => facet.facetId === field);
  return reply ?? { values: [], moreValuesAvailable: false };
}
