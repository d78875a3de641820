// The side panel that shows a result's content with its matches marked.
import { documentFrame, isOpenable } from "./document-frame.js";
import { button, el, fill } from "./dom.js";
import { downloadAction } from "./download.js";
import { formatNumber, titleOf } from "./format.js";
import { icon } from "./icons.js";
import { loadPictures } from "./pictures.js";
import { blankState, failure, skeleton } from "./placeholders.js";
import { previewRequest } from "./request.js";
import { factsOf } from "./results.js";
import { revealSideways } from "./wide-tables.js";

const MIDDLE_BUTTON = 1;

const iconButton = (name, label, onclick) =>
  button(
    { class: "button quiet icon-only", "aria-label": label, title: label, onclick },
    icon(name),
  );

const withKey = (control, key) =>
  Object.assign(control, { title: `${control.title} (${key})`, ariaKeyShortcuts: key });

function scrollTo(element) {
  // Not scrollIntoView, which would also scroll the page behind the panel.
  const frameWindow = element.ownerDocument.defaultView;
  frameWindow.scrollBy(0, element.getBoundingClientRect().top - frameWindow.innerHeight / 3);
}

function focusOn(element) {
  element.tabIndex = -1;
  element.focus({ preventScroll: true });
}

function followLinkWithin(event) {
  const address = event.target.closest("a")?.getAttribute("href");
  if (!address?.startsWith("#")) return;
  event.preventDefault();
  const page = event.currentTarget;
  const name = address.slice(1);
  const target = page.getElementById(name) ?? page.getElementsByName(name)[0] ?? page.body;
  scrollTo(target);
  focusOn(target);
}

/** Scrolls to the passage that matched, and returns the controls that step through the matches. */
function matchStepper(page) {
  const stops = [...page.querySelectorAll("mark, #passage")];
  const passage = stops.findIndex((each) => each.id === "passage");
  const marks = stops.filter((each) => each.id !== "passage");
  if (passage >= 0) scrollTo(stops[passage]);
  focusOn(stops[Math.max(passage, 0)] ?? page.body);
  if (marks.length === 0) return [];
  const position = el("span", { "aria-live": "polite" });
  let current = Math.min(Math.max(passage, 0), marks.length - 1);
  function step(by) {
    marks[current].classList.remove("current");
    current = (current + by + marks.length) % marks.length;
    marks[current].classList.add("current");
    if (by || passage < 0) scrollTo(marks[current]);
    revealSideways(marks[current]);
    position.textContent = `Match ${formatNumber(current + 1)} of ${formatNumber(marks.length)}`;
  }
  step(0);
  page.addEventListener("keydown", (event) => {
    const by = { n: 1, p: -1 }[event.key.toLowerCase()];
    if (!by || event.ctrlKey || event.metaKey || event.altKey) return;
    step(by);
    focusOn(marks[current]);
  });
  return [
    position,
    withKey(iconButton("up", "Previous match", () => step(-1)), "P"),
    withKey(iconButton("down", "Next match", () => step(1)), "N"),
  ];
}

function originalLink({ clickUri, downloadUri }, onOpen) {
  // Followed as a link, a download would carry no token.
  if (clickUri === downloadUri || !isOpenable(clickUri)) return null;
  const attributes = {
    class: "button",
    href: clickUri,
    target: "_blank",
    rel: "noopener noreferrer",
    onclick: onOpen,
    onauxclick: (event) => event.button === MIDDLE_BUTTON && onOpen(),
  };
  return el("a", attributes, "Open original", icon("external"));
}

export function createPreview(client) {
  let loading = null;
  // The preview has a history entry of its own, so that Back closes it.
  let entry = "none";
  const close = () => element.close();
  const heading = el("div", { class: "result-text" });
  const content = el("div", { class: "preview-content" });
  const footer = el("div", { class: "preview-footer cluster" });
  const closeButton = iconButton("close", "Close the preview", close);
  const element = el(
    "dialog",
    {
      class: "preview",
      // The panel's children cover it, so a click on the dialog itself is one on the backdrop.
      onclick: (event) => event.target === element && close(),
      onclose() {
        if (element.open) return; // The event is queued, and another result was opened first.
        loading?.abort();
        fill(content);
        if (entry === "current" && history.state?.portalPreview) {
          entry = "leaving";
          history.back();
        }
      },
    },
    el("div", { class: "preview-header" }, heading, closeButton),
    content,
    footer,
  );

  function showDocument(html, result, signal) {
    const { colorScheme } = getComputedStyle(element);
    const frame = documentFrame(html, `Content of ${titleOf(result)}`, colorScheme, (page) => {
      content.querySelector(".skeleton")?.remove();
      // Keys pressed inside a frame do not reach the dialog.
      page.addEventListener("keydown", (event) => event.key === "Escape" && close());
      page.addEventListener("click", followLinkWithin);
      loadPictures(page, client, result.uniqueId, signal);
      footer.querySelector(".preview-address").after(...matchStepper(page));
    });
    content.append(frame);
  }

  async function load(result, state) {
    loading?.abort();
    const { signal } = (loading = new AbortController());
    closeButton.focus();
    if (result.hasHtmlVersion === false) {
      fill(content, blankState("document", "No preview", "This document has no text to show."));
      return;
    }
    fill(content, skeleton());
    try {
      const html = await client.html(previewRequest(state, result), signal);
      if (!signal.aborted) showDocument(html, result, signal);
    } catch (error) {
      if (signal.aborted) return;
      fill(
        content,
        error.status === 404
          ? blankState(
              "document",
              "This document is not available",
              "It was removed, or is no longer shared with you.",
            )
          : failure("The preview did not load", error, () => load(result, state)),
      );
    }
  }

  /** `onUse` is told how the result was used: "preview", "open" or "download". */
  async function open(result, state, onUse) {
    element.setAttribute("aria-label", `Preview of ${titleOf(result)}`);
    fill(heading, el("h2", { dir: "auto" }, titleOf(result)), factsOf(result));
    fill(
      footer,
      el("span", { class: "preview-address" }, result.sharePath ?? result.printableUri),
      originalLink(result, () => onUse("open")),
      downloadAction(client, result, "button", onUse),
    );
    element.showModal();
    if (entry === "none") enterHistory();
    // Loading comes first because it renews an expired token, which the report then uses.
    await load(result, state);
    onUse("preview");
  }

  function enterHistory() {
    history.pushState({ ...history.state, portalPreview: true }, "");
    entry = "current";
  }

  /** Handles a step through the history, and returns whether it concerned only the preview. */
  function handleHistory() {
    const wasLeaving = entry === "leaving";
    const hadEntry = entry !== "none";
    entry = "none";
    if (wasLeaving && element.open) enterHistory();
    else close();
    return hadEntry;
  }

  return { element, open, close, handleHistory };
}
