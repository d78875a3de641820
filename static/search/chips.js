// The active filters, each removable with one click.
import { button, el, fill } from "./dom.js";
import { icon } from "./icons.js";
import { NO_FILTERS, PERIODS, selectedValues, withSelection } from "./state.js";

export function createChips(controller, facets) {
  const element = el("div", {
    class: "search-chips cluster",
    role: "group",
    "aria-label": "Active filters",
  });

  const chip = (text, changes) =>
    button(
      {
        class: "chip active",
        "aria-label": `Remove filter ${text}`,
        onclick: () => controller.change(changes),
      },
      text,
      icon("close"),
    );

  function render(state) {
    const chips = facets.flatMap(({ field, label }) =>
      selectedValues(state, field).map((value) =>
        chip(`${label}: ${value}`, withSelection(state, field, value, false)),
      ),
    );
    if (state.date !== "any") chips.unshift(chip(PERIODS[state.date].label, { date: "any" }));
    const clearAll = button(
      { class: "link-button", onclick: () => controller.change(NO_FILTERS) },
      "Clear all",
    );
    fill(element, chips, chips.length > 1 && clearAll);
  }

  return { element, render };
}
