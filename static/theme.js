// A blocking script, not a module, so that a remembered theme applies before the first paint.
(() => {
  const STORAGE_KEY = "portal-theme";
  const root = document.documentElement;
  const systemDark = matchMedia("(prefers-color-scheme: dark)");
  const isDark = () => (root.dataset.theme ? root.dataset.theme === "dark" : systemDark.matches);

  try {
    const remembered = localStorage.getItem(STORAGE_KEY);
    if (remembered === "light" || remembered === "dark") root.dataset.theme = remembered;
  } catch {
    // Storage is blocked: follow the system.
  }

  document.addEventListener("DOMContentLoaded", () => {
    const toggle = document.querySelector(".theme-toggle");
    const showState = () => toggle.setAttribute("aria-pressed", isDark());
    toggle.addEventListener("click", () => {
      root.dataset.theme = isDark() ? "light" : "dark";
      showState();
      try {
        localStorage.setItem(STORAGE_KEY, root.dataset.theme);
      } catch {
        // Storage is blocked: the choice lasts for this page.
      }
    });
    systemDark.addEventListener("change", showState);
    showState();
    toggle.hidden = false;
  });
})();
