// Element builders. Strings always become text nodes, so no document or query can add markup.

const present = (children) => children.flat(Infinity).filter(Boolean);

/** Builds an element. Attributes named `on…` are listeners; false and absent ones are left out. */
export function el(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value === true) element.setAttribute(name, "");
    else if (value !== false && value != null) element.setAttribute(name, value);
  }
  element.append(...present(children));
  return element;
}

export function button(attributes, ...children) {
  return el("button", { type: "button", ...attributes }, children);
}

/** The focused control inside `element`, or null. The document cannot see into a shadow root. */
export function focusedIn(element) {
  const { activeElement } = element.getRootNode();
  return activeElement && element.contains(activeElement) ? activeElement : null;
}

/** Replaces an element's content. Focus follows to the new control with the same `data-key`. */
export function fill(element, ...children) {
  const key = focusedIn(element)?.dataset.key;
  element.replaceChildren(...present(children));
  if (key) element.querySelector(`[data-key="${CSS.escape(key)}"]`)?.focus({ preventScroll: true });
}

/** Returns `text` as nodes, with each {offset, length} range in a <mark>. */
export function highlighted(text, ranges = []) {
  const nodes = [];
  let position = 0;
  for (const { offset, length } of ranges.toSorted((a, b) => a.offset - b.offset)) {
    const start = Math.max(offset, position);
    const end = Math.min(offset + length, text.length);
    if (end <= start) continue;
    nodes.push(text.slice(position, start), el("mark", {}, text.slice(start, end)));
    position = end;
  }
  return [...nodes, text.slice(position)];
}
