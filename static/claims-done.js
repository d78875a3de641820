// A search page that ran the claims trip in a frame waits for this message, then searches again.
for (const origin of document.currentScript.dataset.origins.split(" ")) {
  if (!location.ancestorOrigins || location.ancestorOrigins[0] === origin) parent.postMessage("success", origin);
}
