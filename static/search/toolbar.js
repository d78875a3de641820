// The result count, the sort order and, on narrow screens, the button that shows the filters.
import { button, el } from "./dom.js";
import { formatNumber } from "./format.js";
import { icon } from "./icons.js";
import { PAGE_SIZE, SORTS } from "./state.js";

const counted = (number, one, many) => `${formatNumber(number)} ${number === 1 ? one : many}`;

function countText({ page }, { totalCountFiltered: total, results, loosened }) {
  if (total === 0) return "No results";
  if (page === 1) {
    const partial = loosened?.partialMatches ?? 0;
    if (loosened?.meaning) return counted(total, "result", "results");
    const counts = [
      total > partial && counted(total - partial, "result", "results"),
      partial > 0 && counted(partial, "partial match", "partial matches"),
    ];
    return counts.filter(Boolean).join(" and ");
  }
  const skipped = (page - 1) * PAGE_SIZE;
  return `${formatNumber(skipped + 1)}–${formatNumber(skipped + results.length)} of ${formatNumber(total)}`;
}

export function createToolbar(controller) {
  const count = el("p", { class: "search-count", role: "status" }, "Searching…");
  const sort = el(
    "select",
    { "aria-label": "Sort by", onchange: () => controller.change({ sort: sort.value }) },
    Object.entries(SORTS).map(([value, { label }]) => el("option", { value }, label)),
  );
  const filters = button(
    {
      class: "button search-filters-toggle",
      "aria-expanded": "false",
      onclick: () =>
        filters.setAttribute("aria-expanded", filters.getAttribute("aria-expanded") === "false"),
    },
    icon("filter"),
    "Filters",
  );
  const sortLabel = el(
    "label",
    { class: "search-sort" },
    el("span", { class: "wide-only" }, "Sort by "),
    sort,
  );

  return {
    element: el("div", { class: "search-toolbar cluster" }, count, sortLabel, filters),
    render(state) {
      sort.value = state.sort;
    },
    showCount(state, response) {
      count.textContent = countText(state, response);
    },
    clearCount() {
      count.textContent = "";
    },
  };
}
