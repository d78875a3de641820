// One query with two tokens, side by side.

import { el, fill } from "../search/dom.js";
import { mint, search, wantedIn } from "./calls.js";
import { curl, lines, mintCurl } from "./curl.js";
import { action, flow, report } from "./diagram.js";
import * as show from "./panels.js";

// More than the demo holds, so that no difference is only a matter of paging.
const ALL_RESULTS = 200;
const form = document.getElementById("controls");

async function side(fields) {
  const wanted = wantedIn(fields);
  const minted = await mint(wanted);
  const query = { q: form.elements.q.value, numberOfResults: ALL_RESULTS };
  const searched = minted.reply.token && (await search(minted.reply.token, query));
  return { account: wanted.account, minted, searched };
}

function column({ account, minted, searched }, other) {
  const last = searched ?? minted;
  return el(
    "div",
    { class: "card side" },
    el("h2", {}, account),
    last.status !== 200 && el("p", { class: "notice error" }, show.refusalOf(last)),
    searched && [
      show.viewerPanels(searched, other.searched, "only here"),
      show.resultsPanel(searched, other.searched, "only here"),
      show.tokenPanels(minted.reply.token, false),
    ],
    show.curlPanel(searched ? lines(mintCurl(minted), curl(searched)) : mintCurl(minted)),
  );
}

const compare = action(async () => {
  const [first, second] = await Promise.all([...form.querySelectorAll("fieldset")].map(side));
  fill(flow, el("div", { class: "explorer-pair" }, column(first, second), column(second, first)));
  if (![first, second].every((each) => each.searched?.status === 200)) {
    return report("A request was refused, so there is nothing to compare. Its error is below.", "error");
  }
  const [left, right] = [...flow.querySelectorAll(".side")].map((each) => each.querySelectorAll(".results .differs").length);
  report(`Results for the first token only: ${left}. For the second only: ${right}.`, "success");
});

form.addEventListener("submit", compare);
compare();
