// Makes the search box a combobox. Down passes through the suggestions, then on to the results.
import { el, fill } from "./dom.js";
import { suggestRequest } from "./request.js";

const NONE = -1;
// Field expressions, phrases and operators are not completed.
const SYNTAX = /[@"“”()*]|(^|\s)(-\S|(AND|OR|NOT|NEAR)\b)/;
let listsMade = 0;

export function createSuggestions(input, client, onChoose) {
  const id = `portal-suggestions-${++listsMade}`;
  const element = el("div", {
    id,
    class: "search-suggestions",
    role: "listbox",
    tabindex: "-1",
    "aria-label": "Suggestions",
    // A press would otherwise blur the box, which closes the list before the click.
    onmousedown: (event) => event.preventDefault(),
  });
  let expressions = [];
  let selected = NONE;
  let loading = null;

  function select(position) {
    selected = position;
    [...element.children].forEach((each, at) => each.setAttribute("aria-selected", at === position));
    const chosen = element.children[position];
    if (chosen) input.setAttribute("aria-activedescendant", chosen.id);
    else input.removeAttribute("aria-activedescendant");
    chosen?.scrollIntoView({ block: "nearest", inline: "nearest" });
  }

  function option(expression, position, typed) {
    const kept = expression.toLowerCase().startsWith(typed.toLowerCase()) ? typed.length : 0;
    const onclick = () => onChoose(expression);
    return el(
      "div",
      { id: `${id}-${position}`, class: "chip", role: "option", dir: "auto", onclick },
      expression.slice(0, kept),
      el("b", {}, expression.slice(kept)),
    );
  }

  function show(found, typed) {
    expressions = found;
    fill(
      element,
      found.map((expression, position) => option(expression, position, typed)),
    );
    element.hidden = found.length === 0;
    input.setAttribute("aria-expanded", found.length > 0);
    select(NONE);
  }

  function close() {
    loading?.abort();
    show([]);
  }

  async function update() {
    const typed = input.value.trimStart();
    if (!typed || SYNTAX.test(typed)) return close();
    loading?.abort();
    const { signal } = (loading = new AbortController());
    // The search that runs beside this one explains any failure.
    const reply = await client.suggest(suggestRequest(typed), signal).catch(() => null);
    if (signal.aborted) return;
    const found = (reply?.completions ?? []).map(({ expression }) => expression);
    show(
      found.filter((expression) => expression.toLowerCase() !== typed.trim().toLowerCase()),
      typed,
    );
  }

  function onKey(event) {
    if (element.hidden || event.isComposing || event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.key === "ArrowDown" && selected < expressions.length - 1) select(selected + 1);
    else if (event.key === "ArrowUp" && selected !== NONE) select(selected - 1);
    else if (event.key === "Enter" && selected !== NONE) onChoose(expressions[selected]);
    else if (event.key === "Escape") close();
    else return;
    event.preventDefault();
  }

  input.setAttribute("role", "combobox");
  input.setAttribute("aria-autocomplete", "list");
  input.setAttribute("aria-controls", id);
  input.addEventListener("keydown", onKey);
  close();
  return { element, update, close, deselect: () => select(NONE) };
}
