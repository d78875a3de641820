// Draws steps as a sequence diagram, and reports how the last action went.

import { el, fill } from "../search/dom.js";
import { outcomeOf } from "./panels.js";

export const [BROWSER, SERVER, API, SHAREPOINT] = [0, 1, 2, 3];
export const LANES = ["Browser", "Web server", "Search API"];

export const flow = document.getElementById("flow");

export function report(text, kind = "") {
  Object.assign(document.getElementById("outcome"), { textContent: text, className: `notice ${kind}` });
}

/** Runs one action at a time, and shows its failure. */
export function action(work) {
  return async (event) => {
    event?.preventDefault();
    if (event && flow.ariaBusy === "true") return;
    flow.ariaBusy = "true";
    try {
      await work();
    } catch (error) {
      report(error instanceof TypeError ? `${error.message}. Check that the server is running.` : error.message, "error");
    }
    flow.ariaBusy = "false";
  };
}

export const replyArrow = (from, to, made) => ({
  from,
  to,
  label: made.reply?.results ? `${made.status} · ${made.reply.totalCount} found` : outcomeOf(made),
  isReply: true,
  failed: made.status >= 400,
});

export const exchange = (from, to, made) => [
  { from, to, label: `${made.method} ${made.path.split("?")[0]}` },
  replyArrow(to, from, made),
];

const breakable = (label) => label.split(/(?=[@/])/).map((part) => [el("wbr"), part]);

function drawArrow(lanes, { from, to = from, label, isReply, failed }) {
  const direction = from === to ? "self" : from < to ? "right" : "left";
  const arrow = el(
    "div",
    { class: ["arrow", direction, isReply && "reply", failed && "failed"].filter(Boolean).join(" ") },
    el("span", { class: "visually-hidden" }, from === to ? `${lanes[from]}: ` : `${lanes[from]} to ${lanes[to]}: `),
    el("span", { class: "arrow-label" }, breakable(label)),
  );
  arrow.style.setProperty("--first", Math.min(from, to));
  arrow.style.setProperty("--span", Math.abs(from - to));
  return arrow;
}

function drawStep(lanes, { title, arrows, note, inProcess, panels }, index) {
  return el(
    "li",
    { class: "step" },
    el("div", { class: "step-lanes" }, arrows.map((arrow) => drawArrow(lanes, arrow))),
    el(
      "div",
      { class: "step-evidence" },
      el(
        "h2",
        {},
        el("span", { class: "avatar" }, String(index + 1)),
        el("span", {}, title, " ", inProcess && el("span", { class: "badge" }, "in-process call")),
      ),
      note && el("p", { class: "muted" }, note),
      panels,
    ),
  );
}

export function draw(lanes, steps) {
  flow.style.setProperty("--lanes", lanes.length);
  fill(
    flow,
    el("div", { class: "lane-names", "aria-hidden": "true" }, lanes.map((name) => el("span", {}, name))),
    el("ol", { class: "steps" }, steps.map((step, index) => drawStep(lanes, step, index))),
  );
}
