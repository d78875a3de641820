// The nine steps of search token authentication.

import { askExplorer, config, payloadOf, search, wantedIn } from "./calls.js";
import { curl, lines, mintCurl, readCsrf, signIn } from "./curl.js";
import { action, API, BROWSER, draw, LANES, replyArrow, report, SERVER } from "./diagram.js";
import * as show from "./panels.js";

const form = document.getElementById("controls");
const searchAgain = document.getElementById("search-again");

let minted = config.minted;
/** The request that asked for the token, unless it came with the page. */
let asked = null;

function pageCurl() {
  const options = asked ? `-b "$JAR" -H "X-CSRFToken: $CSRF"` : `-b "$JAR"`;
  const request = curl({ path: minted.request.path, json: asked?.json }, { options });
  return asked ? lines(signIn(), readCsrf("/account"), request) : lines(signIn(), request);
}

const mintingSteps = () => [
  {
    title: asked ? "The browser asks for a new token" : "The browser asks for the page",
    arrows: [{ from: BROWSER, to: SERVER, label: `${minted.request.method} ${minted.request.path}` }],
    panels: [show.requestPanel({ ...minted.request, json: asked?.json }), show.curlPanel(pageCurl())],
  },
  {
    title: "The web server runs its own code",
    arrows: [{ from: SERVER, label: `${minted.handler}()` }],
  },
  {
    title: "It authenticates the user",
    arrows: [{ from: SERVER, label: minted.session.user }],
    panels: [show.dataPanel("Session found from the cookie", minted.session)],
  },
  {
    title: "It requests a search token",
    inProcess: true,
    note:
      "Here the web server and the search API are one program, so this is a function call and the token ends " +
      "with your session. Your own server would send the same body over HTTP with an API key, as the curl line does.",
    arrows: [
      { from: SERVER, to: API, label: `mint for ${minted.body.userIds[0].name}` },
      { ...replyArrow(API, SERVER, minted), ...(minted.reply.token && { label: "the token" }) },
    ],
    panels: [show.dataPanel("Request body", minted.body), show.replyPanel(minted), show.curlPanel(mintCurl(minted))],
  },
];

function deliveryLabel() {
  if (asked) return `${asked.status} · JSON with the token`;
  const [page] = performance.getEntriesByType("navigation");
  return `${page.responseStatus ?? "Loaded"} · ${page.decodedBodySize.toLocaleString()} bytes of HTML`;
}

const searchingSteps = (token, searched) => [
  {
    title: asked ? "It puts the token in its reply" : "It puts the token in the page",
    note: "Anyone who holds the token can read it. The signature keeps them from changing it.",
    arrows: [{ from: SERVER, label: `token of ${token.length} characters` }],
    panels: show.tokenPanels(token),
  },
  {
    title: asked ? "It sends the reply" : "It sends the page",
    arrows: [{ from: SERVER, to: BROWSER, label: deliveryLabel(), isReply: true }],
  },
  {
    title: "The page’s script searches with the token",
    arrows: [{ from: BROWSER, to: API, label: `${searched.method} ${searched.path}` }],
    panels: [show.requestPanel(searched), show.curlPanel(curl(searched))],
  },
  {
    title: searched.viewer ? "The search API runs the query as that user" : "The search API refuses the query",
    note: searched.viewer && "A search reply does not list these. The explorer asks the same code for them in a second request.",
    arrows: [{ from: API, label: searched.viewer?.identities ? `${searched.viewer.identities.length} identities` : "refused" }],
    panels: show.viewerPanels(searched),
  },
  {
    title: searched.viewer ? "The browser shows the results" : "The browser gets the refusal",
    arrows: [replyArrow(API, BROWSER, searched)],
    panels: [show.resultsPanel(searched), show.replyPanel(searched)],
  },
];

function showExpiry() {
  const { token } = minted.reply;
  const left = token && Math.ceil(payloadOf(token).exp - Date.now() / 1000);
  const text = left > 0 ? `The token expires in ${left} s.` : "The token has expired.";
  document.getElementById("expiry").textContent = token ? text : "";
}

async function run() {
  const { token } = minted.reply;
  searchAgain.disabled = !token;
  showExpiry();
  if (!token) {
    draw(LANES, mintingSteps());
    return report(`Step 4 failed with ${show.refusalOf(minted)}`, "error");
  }
  const searched = await search(token, { q: form.elements.q.value, numberOfResults: 10 });
  draw(LANES, [...mintingSteps(), ...searchingSteps(token, searched)]);
  if (searched.status !== 200) return report(`Step 8 failed with ${show.refusalOf(searched)}`, "error");
  report(`The search as ${minted.body.userIds[0].name} found ${searched.reply.totalCount}.`, "success");
}

async function mintAgain() {
  asked = await askExplorer("/token", { json: wantedIn(form) });
  minted = asked.reply;
  await run();
}

form.addEventListener("submit", action(mintAgain));
searchAgain.addEventListener("click", action(run));
setInterval(showExpiry, 500);
action(run)();
