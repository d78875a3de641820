// Builds the whole search interface.
import { createAdvice } from "./advice.js";
import { createAnalytics } from "./analytics.js";
import { createClient } from "./api.js";
import { createBox } from "./box.js";
import { createChips } from "./chips.js";
import { createConnections } from "./connections.js";
import { createController } from "./controller.js";
import { el, fill, focusedIn } from "./dom.js";
import { createFacets } from "./facets.js";
import { isolated } from "./isolation.js";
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
 * docs/integrate/embedding.md lists the options of `config` and the events that `element` emits.
 *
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

  const analytics = createAnalytics(config.analytics === false ? () => {} : client.report);
  const box = createBox(controller, client, config.exampleQueries ?? [], config.hasSession);
  const advice = createAdvice(controller, box.searchFor);
  const tabs = createTabs(controller);
  const toolbar = createToolbar(controller);
  const facets = createFacets(controller, facetList);
  const chips = createChips(controller, facetList);
  const offers = createOffers(client);
  const preview = createPreview(client);
  const results = createResults(controller, client, {
    usesOf: analytics.usesOf,
    hasSession: config.hasSession,
    onOpen(result, state, response) {
      preview.open(result, state, analytics.usesOf(result, state, response));
      emit("open", { state, response, result });
    },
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
    advice.element,
    results.element,
    pager.element,
    offers.footer,
  );
  const body = el("div", { class: "search-body" }, toolbar.element, facets.element, main);
  const root = el("div", { class: "search" }, box.element, tabs.element, body, preview.element);

  // When a redraw removes the focused control, a keyboard user carries on from the results.
  function redraw(draw) {
    const focused = focusedIn(root);
    draw();
    if (focused && !focused.isConnected && !focusedIn(root)) main.focus({ preventScroll: true });
  }

  let shownUrl = null;
  function loading(state) {
    shownUrl = location.href;
    redraw(() => [box, toolbar, chips].forEach((part) => part.render(state)));
    results.showLoading();
    analytics.postpone();
  }

  function loaded(state, response) {
    redraw(() =>
      [tabs, facets, offers, advice, results, pager].forEach((part) => part.render(state, response)),
    );
    toolbar.showCount(state, response);
    analytics.shown(state, response, controller.isTyping);
    emit("search", { state, response });
  }

  function failed(error) {
    redraw(() => {
      results.showFailure(error);
      // Their counts describe an earlier search, and perhaps access that has since ended.
      fill(tabs.element);
      fill(facets.element);
      fill(advice.element);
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
  function onHistory() {
    if (!preview.handleHistory() || location.href !== shownUrl) showUrl();
  }
  window.addEventListener("popstate", onHistory, { signal: listeners.signal });
  window.addEventListener("pagehide", analytics.settle, { signal: listeners.signal });
  listenToKeys(box.input, results.titles, listeners.signal);
  const outermost = config.usePageStyles ? root : isolated(root);
  fill(element, outermost);
  showUrl();

  return {
    focus: () => box.input.focus(),
    unmount() {
      listeners.abort();
      box.stop();
      analytics.settle();
      controller.stop();
      preview.close();
      outermost.remove();
    },
  };
}
