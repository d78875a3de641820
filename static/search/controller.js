// Owns the state: keeps it in step with the browser's history and runs a search when it changes.
import { FACET_SIZE, searchRequest } from "./request.js";
import { lastPage, readState, urlFor } from "./state.js";

/** `view` is told of each search through loading(state), then loaded(state, response) or failed(error). */
export function createController(client, fields, view) {
  const facetSizes = new Map(fields.map((field) => [field, FACET_SIZE]));
  let state = readState(location.href, fields);
  let running = null;
  let entryIsDraft = false;
  let isTyping = false;

  async function search() {
    running?.abort();
    const { signal } = (running = new AbortController());
    view.loading(state);
    let response;
    try {
      response = await client.search(searchRequest(state, facetSizes), signal);
    } catch (error) {
      if (!signal.aborted) view.failed(error);
      return;
    }
    if (signal.aborted) return;
    const last = lastPage(response.totalCountFiltered);
    if (state.page > last) go({ page: last }, { replace: true });
    else view.loaded(state, response);
  }

  function go(changes, { replace = false, draft = false } = {}) {
    const asTyped = state.asTyped && (changes.q ?? state.q) === state.q;
    state = { ...state, page: 1, asTyped, ...changes };
    isTyping = draft;
    const url = urlFor(state, location.href, fields);
    if (url !== location.href) {
      history[replace ? "replaceState" : "pushState"](null, "", url);
      entryIsDraft = draft;
    } else if (!draft) {
      entryIsDraft = false;
    }
    search();
  }

  return {
    get state() {
      return state;
    },
    get isTyping() {
      return isTyping;
    },
    facetSizes,
    search,
    change: (changes) => go(changes),
    // A run of typing, with the Enter that ends it, makes one history entry.
    type: (query) => go(query, { replace: entryIsDraft, draft: true }),
    submit: (q) => go({ q }, { replace: entryIsDraft }),
    endTyping() {
      entryIsDraft = false;
    },
    resizeFacet(field, size) {
      facetSizes.set(field, size);
      search();
    },
    restoreFromUrl() {
      state = readState(location.href, fields);
      entryIsDraft = isTyping = false;
      search();
    },
    stop: () => running?.abort(),
  };
}
