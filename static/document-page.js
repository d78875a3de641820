// Opens a document's page at the passage that matched, and connects it to the results that led here.
import { formatDate } from "./search/format.js";
import { showPlaceholder } from "./search/pictures.js";
import { rememberedPlace } from "./search/return-trip.js";
import { revealSideways } from "./search/wide-tables.js";

const passage = document.getElementById("passage");
const isNewVisit = performance.getEntriesByType("navigation")[0]?.type === "navigate";
if (passage && isNewVisit && !location.hash) {
  passage.scrollIntoView({ block: "center", inline: "nearest" });
  passage.focus({ preventScroll: true });
  revealSideways(passage.closest("tr")?.querySelector("mark"));
}

// A link that Portal had to look up leaves the linking page's address in the address bar.
const canonical = document.querySelector("link[rel=canonical]");
if (canonical) history.replaceState(null, "", new URL(canonical.href).pathname + location.hash);

const back = document.getElementById("back-to-results");
const resultsUrl = rememberedPlace()?.url;
const queryOf = (url) => new URL(url).searchParams.get("q");
if (back && resultsUrl && queryOf(resultsUrl) === queryOf(back.href)) back.href = resultsUrl;

const date = document.querySelector(".document-facts [data-millis]");
if (date) date.textContent = formatDate(Number(date.dataset.millis));

for (const picture of document.querySelectorAll(".document img")) {
  if (picture.complete && !picture.naturalWidth) showPlaceholder(picture);
  else picture.addEventListener("error", () => showPlaceholder(picture));
}

const outline = document.querySelector(".document-outline details");
if (outline) outline.open = matchMedia("(min-width: 60rem)").matches;

document.getElementById("copy-path")?.addEventListener("click", async ({ target }) => {
  const path = document.getElementById("share-path");
  getSelection().selectAllChildren(path);
  try {
    await navigator.clipboard.writeText(path.textContent);
    target.textContent = "Copied";
  } catch {
    // A page that is served over plain HTTP has no clipboard API.
    target.textContent = document.execCommand("copy") ? "Copied" : "Press Ctrl+C";
  }
});
