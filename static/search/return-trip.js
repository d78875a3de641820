// Remembers where a person was in the results when they opened one, so that coming back restores it.

const KEY = "portal:results";

/** Returns the remembered `{url, scrollY, key}`, or null. A browser may forbid the storage. */
export function rememberedPlace() {
  try {
    return JSON.parse(sessionStorage.getItem(KEY));
  } catch {
    return null;
  }
}

function store(place) {
  try {
    sessionStorage.setItem(KEY, JSON.stringify(place));
  } catch {
    // The results then open at their top.
  }
}

/** Makes the search interface in `root` remember its place, and returns whether it is going back to one. */
export function keepPlace(root) {
  root.addEventListener("click", ({ target }) => {
    if (!target.closest(".result a")) return;
    const { key } = target.closest(".result").querySelector(".result-title").dataset;
    store({ url: location.href, scrollY, key });
  });
  const place = rememberedPlace();
  const isComingBack =
    performance.getEntriesByType("navigation")[0]?.type === "back_forward" ||
    document.referrer.includes("/documents/");
  if (!isComingBack || place?.url !== location.href) return false;
  const restore = () => {
    const titles = [...root.querySelectorAll(".result-title")];
    titles.find(({ dataset }) => dataset.key === place.key)?.focus({ preventScroll: true });
    scrollTo(0, place.scrollY);
  };
  root.addEventListener("portal:search", restore, { once: true });
  return true;
}
