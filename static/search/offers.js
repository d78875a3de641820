// Offers to connect a claims provider: a banner where its documents belong, and a quiet line elsewhere.
import { button, el, fill } from "./dom.js";

function belongsOn(tab, name) {
  return tab.toLowerCase() === name.toLowerCase() || /sharepoint/i.test(tab);
}

export function createOffers(connections) {
  const banners = el("div", { class: "search-offers" });
  const footer = el("p", { class: "search-more-sources" });

  const connectButton = (name, look) =>
    button(
      { class: look, "data-key": `connect:${name}`, onclick: () => connections.connect(name) },
      `Connect ${name}`,
    );

  const banner = ({ name, lapsed }) =>
    el(
      "div",
      { class: "search-offer" },
      el(
        "p",
        {},
        lapsed
          ? `You are no longer connected to ${name}, so some documents may be missing.`
          : `Sign in to ${name} to include the documents that are shared with you there.`,
      ),
      connectButton(name, "button primary"),
    );

  function render({ tab }) {
    const offered = connections.unconnected();
    const prominent = offered.filter(({ name, lapsed }) => lapsed || belongsOn(tab, name));
    const quiet = offered.filter((provider) => !prominent.includes(provider));
    fill(banners, prominent.map(banner));
    fill(
      footer,
      quiet.length > 0 && "Missing something?",
      quiet.map(({ name }) => connectButton(name, "link-button")),
    );
  }

  return { banners, footer, render };
}
