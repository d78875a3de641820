// Turns metadata into text. Any field may be absent, a list, or of an unexpected type.

const DAY_MS = 86_400_000;
const SPELLINGS = new Map([["sharepoint", "SharePoint"]]);
const ACRONYMS = new Set(["api", "crm", "faq", "hr", "it", "kb", "qa"]);

export const formatNumber = (number) => number.toLocaleString();

export function valuesOf(field) {
  return [field]
    .flat()
    .filter((value) => value != null && value !== "")
    .map(String);
}

/** "python-docs" becomes "Python docs", and "hr" becomes "HR". */
export function sourceLabel(slug) {
  const words = slug
    .split(/[-_]+/)
    .map((word) => (ACRONYMS.has(word) ? word.toUpperCase() : (SPELLINGS.get(word) ?? word)));
  const label = words.join(" ").trim() || slug;
  return label.charAt(0).toUpperCase() + label.slice(1);
}

export function formatDate(field) {
  const [value] = [field].flat();
  if (typeof value !== "number" || Number.isNaN(new Date(value).getTime())) return "";
  // A date without a time is stored as midnight UTC; west of Greenwich it would slip a day.
  const timeZone = value % DAY_MS === 0 ? "UTC" : undefined;
  return new Date(value).toLocaleDateString(undefined, { dateStyle: "medium", timeZone });
}

export function formatPrice(field) {
  const [value] = [field].flat();
  if (typeof value !== "number") return "";
  const minimumFractionDigits = Number.isInteger(value) ? 0 : 2;
  return `Price ${value.toLocaleString(undefined, { minimumFractionDigits })}`;
}

export const titleOf = (result) => result.title || result.printableUri || "Untitled";
