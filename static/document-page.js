// Opens a document's page at the passage that matched, and copies its path on a share.

const passage = document.getElementById("passage");
const isNewVisit = performance.getEntriesByType("navigation")[0]?.type === "navigate";
if (passage && isNewVisit && !location.hash) passage.scrollIntoView({ block: "center" });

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
