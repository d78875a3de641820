// Brings a match into view when it stands far to the side in a table that scrolls by itself.

export function revealSideways(match) {
  const table = match?.closest(".table-scroll");
  if (!table) return;
  const [inner, outer] = [match.getBoundingClientRect(), table.getBoundingClientRect()];
  if (inner.left >= outer.left && inner.right <= outer.right) return;
  table.scrollBy(inner.left - outer.left - outer.width / 3, 0);
}
