// Builds the whole search interface. The host page links css/base.css and css/search.css.
import { createClient } from "./api.js";
import { createBox } from "./box.js";
import { createChips } from "./chips.js";
import { createConnections } from "./connections.js";
import { createController } from "./controller.js";
import { el, fill } from "./dom.js";
import { createFacets } from "./facets.js";
import { listenToKeys } from "./keyboard.js";
import { createOffers } from "./offers.js";
import { createPager } from "./pager.js";
import { createPreview } from "./preview.js";
import { TAB_FIELD } from "./request.js";
import { createResults } from "./results.js";
import { createTabs } from "./tabs.js";
import { createToolbar } from "./toolbar.js";

/**
 * Fills `element` with a search interface and runs the query that the URL holds.
 *
 * The element emits "portal:search" ({state, response}) when results are shown, and
 * "portal:open" ({state, response, result}) when one is previewed.
 *
 * @param {HTMLElement} element
 * @param {object} config
 * @param {string} config.endpoint The Search API, such as "/rest/search/v2".
 * @param {string} [config.token] A search token. Without one, the first search asks for one.
 * @param {string} [config.organizationId]
 * @param {() => Promise<string>} [config.renewToken] Gives a new token; wins over `renewUrl`.
 * @param {string} [config.renewUrl] Answers a POST with {token}, or with 401 once signed out.
 * @param {string} [config.csrfToken] Sent to `renewUrl` as X-CSRFToken.
 * @param {string} [config.signInUrl] Where to go after that 401.
 * @param {{field: string, label: string}[]} [config.facets]
 * @param {string[]} [config.exampleQueries]
 * @param {{name: string, connected?: boolean}[]} [config.authenticationProviders] Claims providers to offer.
 * @param {boolean} [config.hasSession] Portal's own session names the user, so no token goes into a URL.
 * @returns {{focus: () => void, unmount: () => void}}
 */
export function mount(element, config) {
  if (!config?.endpoint)
    throw new TypeError('mount() needs config.endpoint, such as "/rest/search/v2".');
  const facetList = (config.facets ?? []).filter(({ field }) => field !== TAB_FIELD);
  const client = createConnections(createClient(config), config);
  const controller = createController(
    client,
    facetList.map(({ field }) => field),
    { loading, loaded, failed },
  );
  const emit = (name, detail) =>
    element.dispatchEvent(new CustomEvent(`portal:${name}`, { detail }));

  const box = createBox(controller, config.exampleQueries ?? []);
  const tabs = createTabs(controller);
  const toolbar = createToolbar(controller);
  const facets = createFacets(controller, facetList);
  const chips = createChips(controller, facetList);
  const offers = createOffers(client);
  const preview = createPreview(client);
  const results = createResults(controller, (result, state, response) => {
    preview.open(result, state);
    emit("open", { state, response, result });
  });
  const pager = createPager((page) => {
    controller.change({ page });
    main.focus({ preventScroll: true });
    element.scrollIntoView();
  });
  const main = el(
    "section",
    { class: "search-main", "aria-label": "Results", tabindex: "-1" },
    el("h2", { class: "visually-hidden" }, "Results"),
    offers.banners,
    chips.element,
    results.element,
    pager.element,
    offers.footer,
  );
  const body = el("div", { class: "search-body" }, toolbar.element, facets.element, main);
  const root = el("div", { class: "search" }, box.element, tabs.element, body, preview.element);

  // When a redraw removes the focused control, a keyboard user carries on from the results.
  function redraw(draw) {
    const focused = root.contains(document.activeElement) && document.activeElement;
    draw();
    if (focused && !focused.isConnected && !root.contains(document.activeElement))
      main.focus({ preventScroll: true });
  }

  function loading(state) {
    redraw(() => [box, toolbar, chips].forEach((part) => part.render(state)));
    results.showLoading();
  }

  function loaded(state, response) {
    redraw(() =>
      [tabs, facets, offers, results, pager].forEach((part) => part.render(state, response)),
    );
    toolbar.showCount(state, response);
    emit("search", { state, response });
  }

  function failed(error) {
    redraw(() => {
      results.showFailure(error);
      // Their counts describe an earlier search, and perhaps access that has since ended.
      fill(tabs.element);
      fill(facets.element);
    });
    toolbar.clearCount();
    pager.element.hidden = true;
  }

  function showUrl() {
    preview.close();
    controller.restoreFromUrl();
    box.setText(controller.state.q);
  }

  const listeners = new AbortController();
  window.addEventListener("popstate", showUrl, { signal: listeners.signal });
  listenToKeys(box.input, results.titles, listeners.signal);
  fill(element, root);
  showUrl();

  return {
    focus: () => box.input.focus(),
    unmount() {
      listeners.abort();
      box.cancelTyping();
      controller.stop();
      preview.close();
      root.remove();
    },
  };
}
