// Runs one search. A query that nothing matches whole falls back to its best partial matches.
import { ANY_WORD, correctionIn, countRequest, searchRequest } from "./request.js";
import { isNarrowed } from "./state.js";

/** The Search API's reply, with `isPartial` and `correction` added. */
export async function answer(client, state, facetSizes, signal) {
  const request = searchRequest(state, facetSizes);
  const reply = await client.search(request, signal);
  const whole = { ...reply, isPartial: false, correction: correctionIn(reply, state) };
  if (whole.totalCountFiltered > 0 || !/\S\s+\S/.test(state.q)) return whole;
  // When a filter is to blame, partial matches would promise counts that the other tabs do not have.
  if (isNarrowed(state) && (await client.search(countRequest(state), signal)).totalCount > 0)
    return whole;

  // Beside partial matches, a half-typed word would be "corrected" although it is only unfinished.
  const enableDidYouMean = !whole.correction && !state.prefix;
  const partial = await client.search({ ...request, ...ANY_WORD, enableDidYouMean }, signal);
  return {
    ...partial,
    isPartial: partial.totalCountFiltered > 0,
    correction: whole.correction || correctionIn(partial, state),
  };
}
