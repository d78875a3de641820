// The side panel that shows a result's content with its matches marked.
import { documentFrame, isOpenable } from "./document-frame.js";
import { button, el, fill } from "./dom.js";
import { downloadAction } from "./download.js";
import { formatNumber, titleOf } from "./format.js";
import { icon } from "./icons.js";
import { blankState, failure, skeleton } from "./placeholders.js";
import { previewRequest } from "./request.js";
import { factsOf } from "./results.js";

const MIDDLE_BUTTON = 1;

const iconButton = (name, label, onclick) =>
  button(
    { class: "button quiet icon-only", "aria-label": label, title: label, onclick },
    icon(name),
  );

function scrollTo(element) {
  // Not scrollIntoView, which would also scroll the page behind the panel.
  const frameWindow = element.ownerDocument.defaultView;
  frameWindow.scrollBy(0, element.getBoundingClientRect().top - frameWindow.innerHeight / 3);
}

/** Scrolls to the passage that matched, and returns the controls that step through the matches. */
function matchStepper(page) {
  const stops = [...page.querySelectorAll("mark, #passage")];
  const passage = stops.findIndex((each) => each.id === "passage");
  const marks = stops.filter((each) => each.id !== "passage");
  if (passage >= 0) scrollTo(stops[passage]);
  if (marks.length === 0) return [];
  const position = el("span", { "aria-live": "polite" });
  let current = Math.min(Math.max(passage, 0), marks.length - 1);
  function step(by) {
    marks[current].classList.remove("current");
    current = (current + by + marks.length) % marks.length;
    marks[current].classList.add("current");
    if (by || passage < 0) scrollTo(marks[current]);
    position.textContent = `Match ${formatNumber(current + 1)} of ${formatNumber(marks.length)}`;
  }
  step(0);
  return [
    position,
    iconButton("up", "Previous match", () => step(-1)),
    iconButton("down", "Next match", () => step(1)),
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
      },
    },
    el("div", { class: "preview-header" }, heading, closeButton),
    content,
    footer,
  );

  function showDocument(html, title) {
    const { colorScheme } = getComputedStyle(element);
    const frame = documentFrame(html, `Content of ${title}`, colorScheme, (page) => {
      content.querySelector(".skeleton")?.remove();
      // Keys pressed inside a frame do not reach the dialog.
      page.addEventListener("keydown", (event) => event.key === "Escape" && close());
      footer
        .querySelector(".preview-address")
        .after(...matchStepper(page));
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
      if (!signal.aborted) showDocument(html, titleOf(result));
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
    // Loading comes first because it renews an expired token, which the report then uses.
    await load(result, state);
    onUse("preview");
  }

  return { element, open, close };
}
