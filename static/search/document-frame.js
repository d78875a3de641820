// Shows a document's HTML in a frame where no script runs and nothing remote loads.
import { el } from "./dom.js";

const STYLESHEETS = ["../css/base.css", "../css/document.css"].map(
  (path) => new URL(path, import.meta.url),
);
// Never add allow-scripts: together with allow-same-origin, it would undo the sandbox.
const SANDBOX = "allow-same-origin allow-popups allow-popups-to-escape-sandbox";
const POLICY = `default-src 'none'; img-src data:; style-src ${STYLESHEETS[0].origin} 'self'`;

/** Whether an address is a web page that exists. Hosts under .example are fictional. */
export function isOpenable(address) {
  if (typeof address !== "string") return false;
  try {
    const url = new URL(address, location.href);
    // Browsers read "/\host" and "/<tab>/host" as another site, so the parsed origin decides.
    if (address.startsWith("/")) return !address.startsWith("//") && url.origin === location.origin;
    return /^https?:\/\//i.test(address) && !/(^|\.)example\.?$/.test(url.hostname);
  } catch {
    return false;
  }
}

function styled(html, colorScheme) {
  const page = new DOMParser().parseFromString(html, "text/html");
  page.head.replaceChildren(
    el("meta", { "http-equiv": "Content-Security-Policy", content: POLICY }),
    el("title", {}, page.title || "Document"),
    ...STYLESHEETS.map((href) => el("link", { rel: "stylesheet", href })),
  );
  page.body.className = "document";
  const [light, dark] = ["light", "dark"].map((name) => colorScheme.includes(name));
  if (!(light && dark)) page.documentElement.dataset.theme = dark ? "dark" : "light";
  for (const image of page.querySelectorAll('img:not([src^="data:"], [data-link]:not([src]))'))
    image.replaceWith(image.alt);
  for (const link of page.querySelectorAll("a[href]")) {
    const address = link.getAttribute("href");
    if (address.startsWith("#")) continue;
    // A relative link points into the document's own site, which is not this one.
    if (address.startsWith("/") || !isOpenable(address)) link.removeAttribute("href");
    else Object.assign(link, { target: "_blank", rel: "noopener noreferrer" });
  }
  return `<!doctype html>${page.documentElement.outerHTML}`;
}

/** `colorScheme` is the CSS value around the frame. `onLoad` receives the frame's document once it is styled. */
export function documentFrame(html, title, colorScheme, onLoad) {
  const onload = ({ target }) => onLoad(target.contentDocument);
  return el("iframe", { sandbox: SANDBOX, title, srcdoc: styled(html, colorScheme), onload });
}
