// The search box, with example queries while it is empty.
import { button, el } from "./dom.js";
import { createHelp } from "./help.js";
import { icon } from "./icons.js";
import { completableWord } from "./request.js";

const TYPING_PAUSE_MS = 160;

export function createBox(controller, exampleQueries) {
  let timer = null;

  function cancelTyping() {
    clearTimeout(timer);
    timer = null;
  }

  function searchTyped() {
    cancelTyping();
    controller.type({ q: input.value, prefix: Boolean(completableWord(input.value)) });
  }

  function onInput(event) {
    cancelTyping();
    if (!event.isComposing) timer = setTimeout(searchTyped, TYPING_PAUSE_MS);
  }

  function onBlur() {
    if (timer) searchTyped();
    controller.endTyping();
  }

  function onSubmit(event) {
    event.preventDefault();
    cancelTyping();
    controller.submit(input.value);
  }

  function searchFor(q) {
    cancelTyping();
    input.value = q;
    controller.change({ q, prefix: false });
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
  const help = createHelp();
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

  return {
    element: el("div", {}, form, help.panel, examples),
    input,
    cancelTyping,
    setText(text) {
      cancelTyping();
      input.value = text;
    },
    render(state) {
      examples.hidden = state.q !== "" || exampleQueries.length === 0;
    },
  };
}
