import { isOpenable } from "./document-frame.js";
import { button, el, fill, highlighted } from "./dom.js";
import { downloadAction } from "./download.js";
import { formatDate, formatNumber, formatPrice, sourceLabel, titleOf, valuesOf } from "./format.js";
import { icon } from "./icons.js";
import { blankState, failure, skeleton } from "./placeholders.js";
import { NO_FILTERS, isNarrowed } from "./state.js";

const MOST_TAGS = 4;
const ICONS_BY_KIND = [
  [/\b(case|ticket|message|minutes)\b/i, "message"],
  [/\b(product|quote|price)\b/i, "tag"],
  [/\b(email|eml|msg|oft)\b/i, "mail"],
  [/\b(spreadsheet|[ct]sv|xl[st][xmb]?|o[dt]s)\b/i, "table"],
  [/\bpdf\b/i, "pdf"],
  [/\b(do[ct][xm]?|rtf|o[dt]t)\b/i, "writing"],
  [/\b(presentation|(pp[ts]|pot)[xm]?|o[dt]p)\b/i, "slides"],
  [/\b(png|jpe?g|tiff?|bmp|gif|webp|svg|odg)\b/i, "picture"],
  [/\bzip\b/i, "archive"],
  [/\bepub\b/i, "book"],
  [/\b(x?html?|mht(ml)?)\b/i, "web"],
  [/\b(jsonl?|xml|ya?ml|toml|ini|log|sql|sh|py|[jt]sx?|java|c|h|cpp|cs|go|rs|rb|php|css)\b/i, "code"],
];

function iconFor(raw) {
  const kind = [...valuesOf(raw.objecttype), ...valuesOf(raw.filetype)].join(" ");
  return icon(ICONS_BY_KIND.find(([pattern]) => pattern.test(kind))?.[1] ?? "document");
}

/** The file's name, with its type if the name does not end in it. */
function fileOf({ filename, download, filetype }) {
  const [name] = valuesOf(filename ?? download);
  const [type = ""] = valuesOf(filetype);
  if (!name) return type.toUpperCase();
  return !type || name.toLowerCase().endsWith(`.${type}`) ? name : `${name} (${type.toUpperCase()})`;
}

/** One line that says where a result comes from, who wrote it and when. */
export function factsOf({ raw = {} }) {
  const facts = [
    valuesOf(raw.source).map(sourceLabel).join(", "),
    valuesOf(raw.objecttype).join(", ") || valuesOf(raw.folder).at(-1),
    fileOf(raw),
    valuesOf(raw.author).join(", "),
    formatDate(raw.date),
    formatPrice(raw.price),
  ];
  return el(
    "p",
    { class: "result-facts" },
    facts.filter(Boolean).map((fact) => el("span", {}, fact)),
  );
}

function placeOf(result) {
  const { excerptPage: page, excerptSlide: slide, excerptRow: row, excerptSection: section } = result;
  const { excerptAttachment: attachment, excerptSheet: sheet } = result;
  const place = [
    attachment && `In ${attachment}`,
    sheet,
    page ? `Page ${page}` : slide && `Slide ${slide}`,
    row && `Row ${row}`,
    result.excerptIsComment ? "Comment" : section !== attachment && section !== sheet && section,
  ]
    .filter(Boolean)
    .join(" · ");
  return place && el("span", { class: "result-place" }, place);
}

/** Without a session, the document's own site is of more use than Portal's sign-in page. */
function addressOf({ portalUri, clickUri, downloadUri }, { q }, hasSession) {
  if (!hasSession && clickUri !== downloadUri && isOpenable(clickUri)) return clickUri;
  if (!/^https?:/.test(portalUri)) return null;
  return q.trim() ? `${portalUri}?${new URLSearchParams({ q })}` : portalUri;
}

function copiesOf({ childResults: copies = [], totalNumberOfChildResults: count }, linkTo) {
  if (copies.length === 0) return null;
  const item = (copy) =>
    el("li", {}, el("a", linkTo(copy), `${sourceLabel(copy.raw.source)}: ${copy.printableUri}`));
  return el(
    "details",
    { class: "result-copies" },
    el("summary", {}, count === 1 ? "1 more copy" : `${formatNumber(count)} more copies`),
    el("ul", {}, copies.map(item)),
  );
}

function resultItem(result, linkTo, onOpen, download) {
  const raw = result.raw ?? {};
  const tags = valuesOf(raw.tags)
    .slice(0, MOST_TAGS)
    .map((tag) => el("span", { class: "badge" }, tag));
  const title = el(
    "a",
    { class: "result-title", dir: "auto", "data-key": result.uniqueId, ...linkTo(result) },
    highlighted(titleOf(result), result.titleHighlights),
  );
  return el(
    "li",
    { class: "result" },
    el("span", { class: "result-icon" }, iconFor(raw)),
    el(
      "div",
      { class: "result-text" },
      el(
        "div",
        { class: "result-heading" },
        el("h3", {}, title),
        result.isTopResult && el("span", { class: "badge result-featured" }, "Featured"),
        result.isRelated &&
          el("span", { class: "badge", title: "Found by meaning, without your words" }, "Related"),
      ),
      factsOf(result),
      result.excerpt &&
        el(
          "p",
          { class: "result-excerpt", dir: "auto" },
          placeOf(result),
          highlighted(result.excerpt, result.excerptHighlights),
        ),
      result.absentTerms?.length > 0 &&
        el(
          "p",
          { class: "result-absent" },
          "Missing: ",
          result.absentTerms.flatMap((term) => [el("s", { dir: "auto" }, term), " "]),
        ),
      tags.length > 0 && el("p", { class: "result-tags cluster" }, tags),
      raw.left_out && el("p", { class: "result-absent" }, raw.left_out),
      el(
        "div",
        { class: "result-actions cluster" },
        button(
          {
            class: "link-button result-preview",
            "aria-haspopup": "dialog",
            "aria-label": `Preview ${titleOf(result)}`,
            onclick: onOpen,
          },
          "Preview",
        ),
        download,
      ),
      copiesOf(result, linkTo),
    ),
  );
}

function lists(items, { results, totalCountFiltered: total, loosened }) {
  // With meaning, the best answer often lacks some of the words, so nothing divides the list.
  if (loosened?.meaning) return el("ol", {}, items);
  const full = results.findLastIndex((result) => !result.isPartialMatch) + 1;
  const notice =
    total > loosened?.partialMatches
      ? "These match only some of your words."
      : "Nothing matches all of your words. These match some of them.";
  return [
    full > 0 && el("ol", {}, items.slice(0, full)),
    full < items.length && el("p", { class: "notice search-partial" }, notice),
    full < items.length && el("ol", {}, items.slice(full)),
  ];
}

function nothingFound(state, controller) {
  const q = state.q.trim();
  const narrowed = isNarrowed(state);
  if (!q && !narrowed) {
    return blankState(
      "document",
      "Nothing to search yet",
      "Documents appear here once they are indexed and shared with you.",
    );
  }
  const action = (label, changes) =>
    button({ class: "button", onclick: () => controller.change(changes) }, label);
  return blankState(
    "search",
    q ? `Nothing found for “${q}”` : "Nothing matches these filters",
    `${narrowed ? "Try removing a filter." : "Check the spelling or try fewer words."} Only documents shared with you are searched.`,
    narrowed && action("Clear filters", { ...NO_FILTERS, tab: "" }),
  );
}

/** `onOpen` and `usesOf` receive a result, and the state and response that listed it. */
export function createResults(controller, client, { onOpen, usesOf, hasSession }) {
  const element = el("div", { class: "search-results" }, Array.from({ length: 4 }, skeleton));

  function show(content) {
    element.setAttribute("aria-busy", "false");
    fill(element, content);
  }

  return {
    element,
    titles: () => [...element.querySelectorAll(".result-title")],
    showLoading: () => element.setAttribute("aria-busy", "true"),
    showFailure: (error) => show(failure("The search did not work", error, controller.search)),
    render(state, response) {
      const linkTo = (result) => ({
        href: addressOf(result, state, hasSession),
        onauxclick: () => usesOf(result, state, response)("open"),
        onclick(event) {
          const isPlain = !(event.ctrlKey || event.metaKey || event.shiftKey);
          if (hasSession || !isPlain) return usesOf(result, state, response)("open");
          // The token can show the document here, where its page would ask for a sign-in.
          event.preventDefault();
          onOpen(result, state, response);
        },
      });
      const items = response.results.map((result) =>
        resultItem(
          result,
          linkTo,
          () => onOpen(result, state, response),
          downloadAction(client, result, "link-button", usesOf(result, state, response)),
        ),
      );
      show(items.length ? lists(items, response) : nothingFound(state, controller));
    },
  };
}
