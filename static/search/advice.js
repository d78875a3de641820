// What the person should know before the results: that the spelling was corrected, or could be.
import { button, el, fill } from "./dom.js";

export function createAdvice(controller, searchFor) {
  const element = el("div", { class: "search-advice", "aria-live": "polite" });
  const link = (text, onclick) => button({ class: "link-button", dir: "auto", onclick }, text);

  function render(state, { queryCorrection, loosened }) {
    const corrected = queryCorrection?.correctedQuery;
    const offered = queryCorrection?.corrections?.[0]?.correctedQuery;
    const original = link(state.q, () => controller.change({ asTyped: true }));
    fill(
      element,
      corrected &&
        el("p", {}, "Showing results for ", el("strong", { dir: "auto" }, corrected), ". Search instead for ", original, "."),
      offered && el("p", {}, "Did you mean ", link(offered, () => searchFor(offered)), "?"),
      loosened?.meaningProblem &&
        el("p", {}, "Search by meaning is not working just now, so these results match your words only."),
    );
  }

  return { element, render };
}
