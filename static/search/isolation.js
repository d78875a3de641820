// Keeps the interface's styles and the host page's styles apart.
import { el } from "./dom.js";

const STYLESHEETS = ["../css/base.css", "../css/search.css"];

/** An element that holds `content`, with its stylesheets, in a shadow root. */
export function isolated(content) {
  const host = el("div");
  let waiting = STYLESHEETS.length;
  // Unlike `hidden`, this leaves the box able to take focus before the styles arrive.
  host.style.opacity = 0;
  const reveal = () => --waiting || host.style.removeProperty("opacity");
  const links = STYLESHEETS.map((path) => {
    const href = new URL(path, import.meta.url);
    return el("link", { rel: "stylesheet", href, onload: reveal, onerror: reveal });
  });
  host.attachShadow({ mode: "open" }).append(...links, content);
  return host;
}
