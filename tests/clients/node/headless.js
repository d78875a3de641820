import assert from "node:assert/strict";
import { test } from "node:test";
import { setTimeout as pause } from "node:timers/promises";
import * as headless from "@coveo/headless";

const { url, tokens } = JSON.parse(process.env.CONFIG);
const ANALYTICS = { next: `${url}/rest/organizations/test/events/v1`, legacy: `${url}/rest/ua` };
// Without one, "next" mode asks the server not to record searches.
const CLIENT_ID = crypto.randomUUID();

function start({ accessToken = tokens.plain, analyticsMode = "next", level = "warn", ...more } = {}) {
  return headless.buildSearchEngine({
    loggerOptions: { level },
    navigatorContextProvider: () => ({ clientId: CLIENT_ID, location: null, referrer: null, userAgent: null }),
    configuration: {
      organizationId: "test",
      accessToken,
      search: { proxyBaseUrl: `${url}/rest/search/v2`, searchHub: "Intranet" },
      analytics: { analyticsMode, proxyBaseUrl: ANALYTICS[analyticsMode], trackingId: "intranet" },
      ...more,
    },
  });
}

async function until(read, wanted) {
  for (let tries = 0; ; tries++) {
    try {
      return assert.deepEqual(read(), wanted);
    } catch (error) {
      if (tries === 750) throw error;
      await pause(20);
    }
  }
}

const titles = (engine) => engine.state.search.results.map((result) => result.title);
const reports = (...numbers) => numbers.map((number) => `Report ${String(number).padStart(2, "0")}`);
const shows = (engine, ...numbers) => until(() => titles(engine).sort(), reports(...numbers));
const counts = (facet) => facet.state.values.map((value) => value.numberOfResults);

function search(engine, text) {
  const box = headless.buildSearchBox(engine, { options: { numberOfSuggestions: 0 } });
  box.updateText(text);
  box.submit();
}

test("search, sort, paging and tabs", async () => {
  const engine = start();
  const [sort, pager] = [headless.buildSort(engine), headless.buildPager(engine)];
  headless.buildTab(engine, { options: { id: "All", expression: "" }, initialState: { isActive: true } });
  const tab = headless.buildTab(engine, { options: { id: "Pdf", expression: "@filetype==pdf" } });
  const summary = headless.buildQuerySummary(engine);
  search(engine, "budget");
  await until(() => summary.state.total, 12);
  sort.sortBy(headless.buildFieldSortCriterion("size", "ascending"));
  await until(() => titles(engine), reports(1, 2, 3, 4, 5, 6, 7, 8, 9, 10));
  pager.nextPage();
  await until(() => titles(engine), reports(11, 12));
  sort.sortBy(headless.buildDateSortCriterion("descending"));
  await until(() => titles(engine)[0], "Report 12");
  tab.select();
  await until(() => titles(engine), reports(12, 9, 6, 3));
});

test("a token decides what is found", async () => {
  const engine = start({ accessToken: tokens.board });
  search(engine, "merger");
  await until(() => titles(engine), ["Merger report"]);
});

test("a facet selects, searches, excludes and shows more", async () => {
  const engine = start();
  const facet = headless.buildFacet(engine, { options: { field: "author", numberOfValues: 2 } });
  engine.executeFirstSearch();
  await until(() => counts(facet), [6, 4]);
  facet.toggleSelect(facet.state.values[0]);
  await shows(engine, 1, 2, 3, 4, 5, 6);
  facet.facetSearch.updateText("neil");
  facet.facetSearch.search();
  await until(() => facet.state.facetSearch.values.map((value) => value.rawValue), ["Zoë O'Neil"]);
  facet.facetSearch.select(facet.state.facetSearch.values[0]);
  await shows(engine, 1, 2, 3, 4, 5, 6, 12);
  facet.deselectAll();
  await until(() => titles(engine).length, 10);
  facet.showMoreValues();
  await until(() => counts(facet), [6, 4, 1, 1]);
  facet.toggleExclude(facet.state.values[0]);
  await shows(engine, 7, 8, 9, 10, 11, 12);
});

test("automatic number and date ranges", async () => {
  const engine = start();
  const automatic = (field, numberOfValues) => ({ options: { field, numberOfValues, generateAutomaticRanges: true } });
  const balance = headless.buildNumericFacet(engine, automatic("balance", 3));
  const date = headless.buildDateFacet(engine, automatic("date", 2));
  engine.executeFirstSearch();
  await until(() => [counts(balance), counts(date)], [[4, 5, 3], [6, 6]]);
  balance.toggleSelect(balance.state.values[1]);
  await shows(engine, 5, 6, 7, 8, 9);
  date.toggleSelect(date.state.values[0]);
  await shows(engine, 5, 6, 7);
});

test("given ranges, relative dates among them", async () => {
  const engine = start();
  const given = (field, ...currentValues) => ({ options: { field, currentValues, generateAutomaticRanges: false } });
  const size = headless.buildNumericFacet(engine, given("size", headless.buildNumericRange({ start: 0, end: 50 })));
  const century = { start: { period: "past", unit: "year", amount: 100 }, end: "2024/03/01@00:00:00" };
  const date = headless.buildDateFacet(engine, given("date", headless.buildDateRange(century)));
  engine.executeFirstSearch();
  await until(() => [counts(size), counts(date)], [[4], [2]]);
  date.toggleSelect(date.state.values[0]);
  await shows(engine, 1, 2);
});

test("suggestions", async () => {
  const engine = start();
  const box = headless.buildSearchBox(engine);
  box.updateText("quar");
  await until(() => box.state.suggestions.map((each) => each.rawValue), ["quarterly"]);
  box.selectSuggestion("quarterly");
  await until(() => titles(engine).length, 10);
});

for (const queryCorrectionMode of ["legacy", "next"]) {
  test(`${queryCorrectionMode} corrections are applied`, async () => {
    const engine = start();
    const didYouMean = headless.buildDidYouMean(engine, { options: { queryCorrectionMode } });
    search(engine, "budgte 3");
    await shows(engine, 3);
    assert.equal(didYouMean.state.wasCorrectedTo, "budget 3");
  });

  test(`${queryCorrectionMode} corrections are offered`, async () => {
    const engine = start();
    const options = { queryCorrectionMode, automaticallyCorrectQuery: false };
    const didYouMean = headless.buildDidYouMean(engine, { options });
    search(engine, "budgte 3");
    await until(() => didYouMean.state.queryCorrection.correctedQuery, "budget 3");
    assert.deepEqual(titles(engine), []);
    didYouMean.applyCorrection();
    await shows(engine, 3);
  });
}

test("quickview", async () => {
  const engine = start();
  search(engine, "workshop 7");
  await shows(engine, 7);
  const quickview = headless.buildQuickview(engine, { options: { result: engine.state.search.results[0] } });
  quickview.fetchResultContent();
  await until(() => quickview.state.content.includes("The quarterly budget of"), true);
});

for (const reason of ["expired", "revoked"]) {
  test(`a token that is ${reason} is renewed`, async () => {
    // Headless logs a refusal even when it then recovers. It sees an expiry coming, and so meets none.
    const level = reason === "revoked" ? "silent" : "warn";
    const engine = start({ level, accessToken: tokens[reason], renewAccessToken: async () => tokens.board });
    search(engine, "merger");
    await until(() => titles(engine), ["Merger report"]);
  });
}

// In "next" mode, Headless sends clicks only where it finds a browser's globals.
function resembleBrowser() {
  globalThis.window = Object.assign(globalThis, { addEventListener() {}, postMessage() {} });
  globalThis.location = new URL(url);
  globalThis.document = { cookie: "", referrer: "", documentElement: { lang: "en" } };
  globalThis.localStorage = globalThis.sessionStorage = { getItem: () => null, setItem() {}, removeItem() {} };
  globalThis.navigator ??= { userAgent: "Node" };
}

for (const analyticsMode of ["legacy", "next"]) {
  test(`${analyticsMode} analytics`, async () => {
    if (analyticsMode === "next") resembleBrowser();
    const engine = start({ accessToken: tokens[analyticsMode], analyticsMode });
    search(engine, "workshop 7");
    await shows(engine, 7);
    headless.buildInteractiveResult(engine, { options: { result: engine.state.search.results[0] } }).select();
  });
}
