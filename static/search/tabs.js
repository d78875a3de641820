// "All", and a tab for each source that has results.
import { button, el, fill } from "./dom.js";
import { formatNumber, sourceLabel } from "./format.js";
import { TAB_FIELD, facetReply } from "./request.js";

export function createTabs(controller) {
  const element = el("div", { class: "search-tabs", role: "group", "aria-label": "Sources" });

  const tab = (value, label, count, chosen) =>
    button(
      {
        class: "search-tab",
        "data-key": `tab:${value}`,
        "aria-pressed": String(chosen),
        onclick: () => controller.change({ tab: value }),
      },
      label,
      count !== null && [" ", el("span", { class: "badge" }, formatNumber(count))],
    );

  function render(state, response) {
    const { values, moreValuesAvailable } = facetReply(response, TAB_FIELD);
    // A document has one source, so the counts add up unless the list was cut short.
    const sum = moreValuesAvailable ? null : values.reduce((n, v) => n + v.numberOfResults, 0);
    fill(
      element,
      tab("", "All", state.tab ? sum : response.totalCountFiltered, !state.tab),
      // The server lists the chosen value first; a tab must stay where it was clicked.
      values
        .toSorted((a, b) => a.value.localeCompare(b.value))
        .map((v) => tab(v.value, sourceLabel(v.value), v.numberOfResults, v.state === "selected")),
    );
    const chosen = element.querySelector('[aria-pressed="true"]')?.getBoundingClientRect();
    const strip = element.getBoundingClientRect();
    if (chosen?.right > strip.right) element.scrollLeft += chosen.right - strip.right;
    else if (chosen?.left < strip.left) element.scrollLeft += chosen.left - strip.left;
  }

  return { element, render };
}
