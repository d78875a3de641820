// "/" and the arrow keys. Enter and Escape come with the native buttons and dialog.

const TEXT_ENTRY = "textarea, select, input:not([type=checkbox], [type=radio])";

export function listenToKeys(input, resultTitles, signal) {
  function targetFor(key, target) {
    if (key === "/") return target.matches(TEXT_ENTRY) || target.isContentEditable ? null : input;
    const stops = [input, ...resultTitles()];
    const position = stops.indexOf(target.closest(".result")?.querySelector(".result-title") ?? target);
    if (position === -1) return null;
    if (key === "ArrowDown") return stops[position + 1];
    if (key === "ArrowUp") return stops[position - 1];
    return null;
  }

  function onKey(event) {
    if (event.isComposing || event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.defaultPrevented || document.querySelector("dialog:modal")) return;
    // Seen from the document, an event's own target is the shadow root's host.
    const [origin] = event.composedPath();
    if (!(origin instanceof Element) || origin.closest("dialog")) return;
    const target = targetFor(event.key, origin);
    if (!target) return;
    event.preventDefault();
    target.focus();
    if (event.key === "/") input.select();
  }

  document.addEventListener("keydown", onKey, { signal });
}
