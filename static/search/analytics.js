// Reports each query once, when it has settled, and each use of a result.
import { PAGE_SIZE } from "./state.js";

const SETTLING_MS = 2000;
const CAUSES = { preview: "documentQuickview", open: "documentOpen", download: "documentDownload" };

/** `report(kind, event)` sends one event. */
export function createAnalytics(report) {
  let reported = null;
  let pending = null;
  let timer = null;

  const postpone = () => clearTimeout(timer);

  function settle() {
    postpone();
    if (!pending) return;
    [reported, pending] = [pending, null];
    if (reported.queryText) report("search", reported);
  }

  function shown(state, response, isTyping) {
    const queryText = state.q.trim();
    // Another page, tab, filter or order is still the same query.
    const isNew = queryText !== reported?.queryText;
    pending = isNew && {
      searchQueryUid: response.searchUid,
      queryText,
      // Nothing matched such a query whole, and that is what an administrator wants to hear of.
      numberOfResults: response.totalCountFiltered - (response.loosened?.partialMatches ?? 0),
    };
    if (isTyping) timer = setTimeout(settle, SETTLING_MS);
    else settle();
  }

  const usesOf = (result, state, response) => (use) => {
    const queryText = state.q.trim();
    if (pending?.queryText === queryText) settle();
    const wasReported = reported?.queryText === queryText;
    report("click", {
      actionCause: CAUSES[use],
      searchQueryUid: wasReported ? reported.searchQueryUid : response.searchUid,
      documentUri: result.uri,
      documentPosition: (state.page - 1) * PAGE_SIZE + response.results.indexOf(result) + 1,
    });
  };

  return { shown, postpone, settle, usesOf };
}
