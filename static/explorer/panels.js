// The evidence beside a step.

import { button, el } from "../search/dom.js";
import { decoded, payloadOf } from "./calls.js";

const pretty = (value) => JSON.stringify(value, null, 2);
const block = (text) => el("pre", { tabindex: 0 }, text);

export const panel = (title, content, open = false) =>
  el("details", { class: "panel", open }, el("summary", {}, title), content);

export const dataPanel = (title, value, open) => panel(title, block(pretty(value)), open);

export const outcomeOf = ({ status, reply }) => `${status} ${reply?.type ?? reply?.error ?? ""}`.trim();

export const refusalOf = (made) =>
  `${outcomeOf(made)}: ${made.reply.message ?? made.reply.error_description ?? "The call was refused."}`;

export function requestPanel({ method, path, headers = {}, json, form }) {
  const head = [`${method} ${path}`, ...Object.entries(headers).map(([name, value]) => `${name}: ${value}`)];
  const body = json ? pretty(json) : form ? String(new URLSearchParams(form)) : "";
  return panel("Request", block(`${head.join("\n")}\n\n${body}`.trim()));
}

export const replyPanel = ({ status, reply }, open = status >= 400) => dataPanel(`Reply: ${status}`, reply, open);

export function curlPanel(script) {
  async function copy({ target }) {
    try {
      await navigator.clipboard.writeText(script);
      target.textContent = "Copied";
    } catch {
      getSelection().selectAllChildren(text);
      target.textContent = "Selected: copy it by hand";
    }
  }
  const text = el("pre", { class: "curl", tabindex: 0 }, script);
  return panel("curl", [text, button({ class: "link-button", onclick: copy }, "Copy")]);
}

export const tokenPanels = (token, open = true) => [
  dataPanel("Token header", decoded(token.split(".")[0])),
  dataPanel("Decoded token", payloadOf(token), open),
];

const marked = (isMarked, label, ...content) =>
  el("li", { class: isMarked && "differs" }, isMarked && el("span", { class: "badge warning" }, label), content);

function wayTo({ name, through, isClaim }) {
  if (isClaim) return "from the claims";
  if (!through.length) return "stated by the credential";
  return [...through, name].map((each) => each.replace(/^\w+ /, "")).join(" → ");
}

/** With `other`, whatever the other search lacks is marked with `label`. */
export function viewerPanels({ viewer }, other, label) {
  if (!viewer) return [];
  if (!viewer.identities) return [el("p", { class: "notice warning" }, viewer.message)];
  const theirs = other?.viewer?.identities && other.viewer;
  const identities = viewer.identities.map((each) =>
    marked(
      theirs && !theirs.identities.some(({ name }) => name === each.name),
      label,
      el("strong", {}, each.name),
      el("small", {}, wayTo(each)),
    ),
  );
  const filter = marked(
    theirs && theirs.effectiveFilter !== viewer.effectiveFilter,
    "differs",
    viewer.effectiveFilter ? el("code", {}, viewer.effectiveFilter) : "None: permissions alone decide.",
    el("small", {}, `The token’s filter (${viewer.tokenFilter || "none"}) and those of the pipeline “${viewer.pipeline}”`),
  );
  return [
    panel(`Identities (${identities.length})`, el("ul", { class: "facts identities" }, identities), true),
    panel("Effective filter", el("ul", { class: "facts filter" }, filter), true),
  ];
}

export function resultsPanel({ reply }, other, label) {
  if (!reply.results) return null;
  const theirs = other?.reply.results;
  const items = reply.results.map(({ title, uniqueId, raw }) =>
    marked(theirs && !theirs.some((each) => each.uniqueId === uniqueId), label, title, el("small", {}, raw.source)),
  );
  const list = items.length ? el("ol", { class: "facts results" }, items) : el("p", { class: "muted" }, "Nothing matches.");
  return panel(`Results (${items.length} of ${reply.totalCount})`, list, true);
}
