// Starts the portal's own search page from the configuration that the server embedded.
import { mount } from "./mount.js";
import { keepPlace } from "./return-trip.js";

const config = JSON.parse(document.getElementById("portal-config").textContent);
const pageTitle = document.title;
const root = document.getElementById("portal-search");

root.addEventListener("portal:search", ({ detail: { state } }) => {
  document.title = state.q.trim() ? `${state.q.trim()} · ${pageTitle}` : pageTitle;
});
const isComingBack = keepPlace(root);
const search = mount(root, { ...config, usePageStyles: true });
// On a touch screen, focus would raise the keyboard over the results.
if (!isComingBack && matchMedia("(pointer: fine)").matches) search.focus();
