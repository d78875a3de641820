// The filter column: a period, and a list of values for each configured field.
import { button, el, fill } from "./dom.js";
import { formatNumber } from "./format.js";
import { FACET_SIZE, facetReply } from "./request.js";
import { PERIODS, withSelection } from "./state.js";

const MORE_VALUES = 15;

// The server lists ticked values first; a value must stay where it was clicked.
const byCount = (a, b) => b.numberOfResults - a.numberOfResults || a.value.localeCompare(b.value);

function group(label, ...content) {
  return el("fieldset", { class: "facet" }, el("legend", {}, label), content);
}

function choice(inputAttributes, label, count) {
  return el(
    "label",
    { class: "choice" },
    el("input", inputAttributes),
    el("span", { class: "facet-value" }, label),
    count !== undefined && [" ", el("span", { class: "facet-count" }, formatNumber(count))],
  );
}

export function createFacets(controller, facets) {
  const element = el("section", { class: "search-facets", "aria-label": "Filters" });

  function periodGroup(state) {
    const choices = Object.entries(PERIODS).map(([date, { label }]) => {
      const onchange = () => controller.change({ date });
      const checked = state.date === date;
      return choice(
        { type: "radio", name: "portal-date", "data-key": date, checked, onchange },
        label,
      );
    });
    return group("Date", choices);
  }

  function valueGroup({ field, label }, { values, moreValuesAvailable }) {
    if (values.length === 0) return null;
    const choices = values.toSorted(byCount).map(({ value, state, numberOfResults }) => {
      const onchange = ({ target }) =>
        controller.change(withSelection(controller.state, field, value, target.checked));
      const checked = state === "selected";
      return choice(
        { type: "checkbox", "data-key": `${field}:${value}`, checked, onchange },
        value,
        numberOfResults,
      );
    });
    const size = controller.facetSizes.get(field);
    const resizer = (text, newSize) => ({
      text,
      onclick: () => controller.resizeFacet(field, newSize),
    });
    const resizers = [
      moreValuesAvailable && resizer("Show more", Math.max(size, values.length) + MORE_VALUES),
      size > FACET_SIZE && values.length > FACET_SIZE && resizer("Show fewer", FACET_SIZE),
    ].filter(Boolean);
    // Keyed by position, so that focus passes from the last "Show more" to "Show fewer".
    const buttons = resizers.map(({ text, onclick }, position) =>
      button({ class: "link-button", "data-key": `${field}/${position}`, onclick }, text),
    );
    return group(label, choices, el("div", { class: "cluster" }, buttons));
  }

  function render(state, response) {
    fill(
      element,
      periodGroup(state),
      facets.map((facet) => valueGroup(facet, facetReply(response, facet.field))),
    );
  }

  return { element, render };
}
