// What stands in for content that is loading, missing or out of reach.
import { button, el } from "./dom.js";
import { icon } from "./icons.js";

export function skeleton() {
  return el("div", { class: "skeleton", "aria-hidden": "true" }, el("div"), el("div"), el("div"));
}

export function blankState(iconName, heading, text, ...actions) {
  return el(
    "div",
    { class: "blank-state" },
    icon(iconName),
    el("h3", {}, heading),
    el("p", {}, text),
    el("div", { class: "cluster" }, actions),
  );
}

export function failure(heading, error, retry) {
  const [label, onclick] = error.needsReload
    ? ["Reload", () => location.reload()]
    : ["Try again", retry];
  const action = button({ class: "button primary", "data-key": "retry", onclick }, label);
  return el("div", { role: "alert" }, blankState("alert", heading, error.message, action));
}
