// Turns the state into Search API requests.
import { PAGE_SIZE, PERIODS, SORTS, selectedValues } from "./state.js";

export const TAB_FIELD = "source";
export const FACET_SIZE = 5;
const MOST_TABS = 100;
const EXCERPT_LENGTH = 180;
const LONGEST_PREFIX = 40;
const MOST_SUGGESTIONS = 5;

export const ANY_WORD = { partialMatch: true, partialMatchKeywords: 1, partialMatchThreshold: 1 };

const LAST_WORD = /(?<=^|\s)\p{L}\p{M}*\p{L}[\p{L}\p{M}\p{N}]*$/u;
const OPERATOR = /^(AND|OR|NOT|NEAR)$/;
// After these, a bracketed group is either no longer valid or excludes more than was meant.
const NEEDS_EXACT_WORD = /(\b(NOT|NEAR(:\d+)?)|[=<>]|\.\.|^\s*(AND|OR))\s*$/;

/** The last word of `text`, or "" unless it is a plain word outside any quote or bracket. */
export function completableWord(text) {
  const word = LAST_WORD.exec(text)?.[0];
  if (!word || word.length > LONGEST_PREFIX || OPERATOR.test(word)) return "";
  const before = text.slice(0, -word.length);
  const count = (pattern) => before.match(pattern)?.length ?? 0;
  const balanced = count(/["“”]/g) % 2 === 0 && count(/\(/g) === count(/\)/g);
  return balanced && !NEEDS_EXACT_WORD.test(before) ? word : "";
}

function queryOf({ q, prefix }) {
  const word = prefix && completableWord(q);
  return {
    // The whole word stays beside the prefix, because only whole words are stemmed.
    q: word ? `${q.slice(0, -word.length)}(${word} OR ${word}*)` : q,
    enableQuerySyntax: true,
    wildcards: true,
  };
}

/** The server's correction of the query, as the person would have typed it, or "". */
export function correctionIn(response, state) {
  const corrected = response.queryCorrections?.[0]?.correctedQuery ?? "";
  const wasWrapped = queryOf(state).q !== state.q;
  return wasWrapped ? corrected.replace(/\((\S+) OR \S+\*\)$/, "$1") : corrected;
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
    enableDidYouMean: true,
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

/** Counts what the query finds when no tab or filter narrows it. */
export function countRequest(state) {
  return { ...queryOf(state), numberOfResults: 0, analytics: { capture: false } };
}

export const suggestRequest = (q) => ({ q, count: MOST_SUGGESTIONS });

export function previewRequest(state, result) {
  return { ...queryOf(state), uniqueId: result.uniqueId };
}

export function facetReply(response, field) {
  const reply = response.facets?.find((facet) => facet.facetId === field);
  return reply ?? { values: [], moreValuesAvailable: false };
}
