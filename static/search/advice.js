// What the person should know before the results: a better spelling, or that the matches are partial.
import { button, el, fill } from "./dom.js";

export function createAdvice(searchFor) {
  const element = el("div", { class: "search-advice", "aria-live": "polite" });

  function render(state, { correction, isPartial }) {
    const onclick = () => searchFor(correction, state.prefix);
    const corrected = button({ class: "link-button", dir: "auto", onclick }, correction);
    fill(
      element,
      correction && el("p", {}, "Did you mean ", corrected, "?"),
      isPartial &&
        el("p", { class: "notice" }, "Nothing matches all of your words. These match some of them."),
    );
  }

  return { element, render };
}
