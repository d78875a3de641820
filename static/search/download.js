// Saves a result's original file. It is fetched with the token, because a link would use the cookie.
import { button, el, fill } from "./dom.js";
import { titleOf, valuesOf } from "./format.js";
import { icon } from "./icons.js";

const KEEP_BLOB_MS = 60_000;
const GONE = "This file was removed, or is no longer shared with you.";

function fileName(response, result) {
  const encoded = /filename\*=UTF-8''([^;]+)/.exec(response.headers.get("Content-Disposition"))?.[1];
  // A page on another origin may not be shown that header.
  return encoded ? decodeURIComponent(encoded) : (valuesOf(result.raw?.download)[0] ?? titleOf(result));
}

async function save(client, result) {
  const response = await client.download({ uniqueId: result.uniqueId });
  const href = URL.createObjectURL(await response.blob());
  el("a", { href, download: fileName(response, result) }).click();
  setTimeout(() => URL.revokeObjectURL(href), KEEP_BLOB_MS);
}

/** A button of the class `look`, or null if the result has no file. */
export function downloadAction(client, result, look, onUse) {
  if (!result.downloadUri) return null;

  async function onclick() {
    if (control.ariaBusy === "true") return;
    control.ariaBusy = "true";
    fill(problem);
    try {
      await save(client, result);
      onUse("download");
    } catch (error) {
      const message = error.status === 404 ? GONE : `The download failed. ${error.message}`;
      fill(problem, el("p", { role: "alert" }, message));
    } finally {
      control.ariaBusy = "false";
    }
  }

  const title = `Download ${titleOf(result)}`;
  const control = button({ class: look, title, onclick }, icon("download"), "Download");
  const problem = el("div");
  return el("div", { class: "download" }, control, problem);
}
