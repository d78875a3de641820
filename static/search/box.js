// The search box. The row below it holds example queries while it is empty, and suggestions after.
import { button, el } from "./dom.js";
import { createHelp } from "./help.js";
import { icon } from "./icons.js";
import { createSuggestions } from "./suggestions.js";

const TYPING_PAUSE_MS = 160;

export function createBox(controller, client, exampleQueries, hasSession) {
  let timer = null;

  function cancelTyping() {
    clearTimeout(timer);
    timer = null;
  }

  function searchTyped() {
    cancelTyping();
    controller.type({ q: input.value });
  }

  function onInput(event) {
    cancelTyping();
    suggestions.deselect();
    if (!event.isComposing) timer = setTimeout(onPause, TYPING_PAUSE_MS);
  }

  function onPause() {
    searchTyped();
    suggestions.update();
  }

  function stop() {
    cancelTyping();
    suggestions.close();
  }

  function submit(q) {
    stop();
    input.value = q;
    controller.submit(q);
  }

  function onBlur() {
    if (timer) searchTyped();
    suggestions.close();
    controller.endTyping();
  }

  function onSubmit(event) {
    event.preventDefault();
    submit(input.value);
  }

  function searchFor(q) {
    stop();
    input.value = q;
    controller.change({ q });
    input.focus();
  }

  const input = el("input", {
    type: "search",
    "aria-label": "Search",
    "aria-keyshortcuts": "/",
    placeholder: "Search your documents",
    autocomplete: "off",
    autocapitalize: "none",
    spellcheck: "false",
    enterkeyhint: "search",
    dir: "auto",
    oninput: onInput,
    oncompositionend: onInput,
    onblur: onBlur,
  });
  const suggestions = createSuggestions(input, client, submit);
  const help = createHelp(hasSession);
  const clear = button(
    {
      class: "button quiet icon-only search-clear",
      "aria-label": "Clear the query",
      onclick: () => searchFor(""),
    },
    icon("close"),
  );
  const form = el(
    "form",
    { class: "search-box", role: "search", onsubmit: onSubmit },
    icon("search"),
    input,
    el("kbd", { "aria-hidden": "true" }, "/"),
    clear,
    help.opener,
  );
  const examples = el(
    "div",
    { class: "search-examples cluster", role: "group", "aria-label": "Example queries" },
    el("span", {}, "Try"),
    exampleQueries.map((q) => button({ class: "chip", onclick: () => searchFor(q) }, q)),
  );

  const hints = el("div", { class: "search-hints" }, examples, suggestions.element);

  return {
    element: el("div", {}, form, help.panel, hints),
    input,
    stop,
    searchFor,
    setText(text) {
      stop();
      input.value = text;
    },
    render(state) {
      examples.hidden = state.q !== "" || exampleQueries.length === 0;
    },
  };
}
