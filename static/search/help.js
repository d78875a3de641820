import { button, el } from "./dom.js";
import { icon } from "./icons.js";

const SYNTAX = [
  ["travel budget", "Both words"],
  ['"parental leave"', "The exact phrase"],
  ["laptop OR phone", "Either word"],
  ["policy NOT travel", "One word without the other"],
  ["refund NEAR:5 delay", "At most five words apart"],
  ["secur*", "Words that start this way"],
  ["@filetype==pdf", "A field with this value"],
  ["@price=100..500", "A number in a range"],
  ["@date>=now-7d", "Dated in the past week"],
];

/** A short guide to the query syntax and the keys, and the button that opens it. */
export function createHelp(hasSession) {
  const key = (name) => el("kbd", {}, name);
  const close = button(
    { class: "button quiet icon-only", "aria-label": "Close the tips" },
    icon("close"),
  );
  const rows = SYNTAX.map(([example, meaning]) =>
    el("tr", {}, el("td", {}, el("code", {}, example)), el("td", {}, meaning)),
  );
  const panel = el(
    "section",
    { class: "search-help card", popover: "auto", "aria-label": "Search tips" },
    el("header", {}, el("h2", {}, "Search tips"), close),
    el(
      "table",
      { class: "table" },
      el("thead", {}, el("tr", {}, el("th", {}, "Type"), el("th", {}, "To find"))),
      el("tbody", {}, rows),
    ),
    el(
      "p",
      { class: "muted" },
      [key("/"), " search, ", key("↑"), " ", key("↓"), " move through suggestions and results, "],
      [key("Enter"), hasSession ? " open a result. " : " preview a result. "],
      ["In a preview: ", key("N"), " next match, ", key("P"), " previous match, ", key("Esc"), " close."],
    ),
  );
  const opener = button(
    { class: "button quiet icon-only", "aria-label": "Search tips", title: "Search tips" },
    icon("help"),
  );
  opener.popoverTargetElement = close.popoverTargetElement = panel;
  return { opener, panel };
}
