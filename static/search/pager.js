import { button, el, fill } from "./dom.js";
import { formatNumber } from "./format.js";
import { icon } from "./icons.js";
import { DEEPEST_RESULT, lastPage } from "./state.js";

const PAGES_SHOWN = 5;

export function createPager(goToPage) {
  const element = el("nav", {
    class: "search-pager cluster",
    "aria-label": "Result pages",
    hidden: true,
  });

  const link = (page, attributes, ...content) =>
    button({ class: "button quiet", onclick: () => goToPage(page), ...attributes }, content);

  function render({ page }, { totalCountFiltered: total }) {
    const last = lastPage(total);
    const first = Math.max(1, Math.min(page - Math.floor(PAGES_SHOWN / 2), last - PAGES_SHOWN + 1));
    const pages = Array.from({ length: Math.min(PAGES_SHOWN, last) }, (_, index) => first + index);
    const limit = `Only the first ${formatNumber(DEEPEST_RESULT)} results can be shown. Narrow the search to see others.`;
    element.hidden = last === 1;
    fill(
      element,
      link(
        page - 1,
        { disabled: page === 1 },
        icon("left"),
        el("span", { class: "wide-only" }, "Previous"),
      ),
      pages.map((n) =>
        link(n, { "aria-label": `Page ${n}`, "aria-current": n === page && "page" }, String(n)),
      ),
      link(
        page + 1,
        { disabled: page === last },
        el("span", { class: "wide-only" }, "Next"),
        icon("right"),
      ),
      page === last && total > DEEPEST_RESULT && el("p", { class: "muted" }, limit),
    );
  }

  return { element, render };
}
