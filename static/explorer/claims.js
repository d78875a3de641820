// The claims trip to the mock SharePoint.

import { askExplorer, call, config, decoded, mint, search } from "./calls.js";
import { curl, formFields, lines, quoted } from "./curl.js";
import { API, BROWSER, exchange, LANES, SERVER, SHAREPOINT } from "./diagram.js";
import * as show from "./panels.js";
import { stepThrough } from "./trip.js";

const QUERY = { q: "", aq: "@source==sharepoint", numberOfResults: 50 };
const WITH_CLAIMS = { ...QUERY, authentication: config.claimsProvider };
const LOGIN = `/rest/search/login/${config.claimsProvider}?organizationId=${config.organization}`;

const isBack = new URLSearchParams(location.search).has("returned");
history.replaceState(null, "", location.pathname);

const claimsPage = (trip) => new URL(trip.login.reply.Location);
const signedRequest = (trip) => decoded(claimsPage(trip).searchParams.get("request"));

const searchStep = (title, note, made, { before, options } = {}) => ({
  title,
  note,
  arrows: exchange(BROWSER, API, made),
  panels: [
    show.requestPanel(made),
    before && show.viewerPanels(made, before, "new"),
    show.resultsPanel(made, before, "new"),
    show.replyPanel(made),
    show.curlPanel(curl(made, { options })),
  ],
});

const signInCurl = (trip) =>
  lines(
    "JAR=$(mktemp)",
    `ANSWER=$(curl -sS "$CLAIMS_PAGE" ${formFields({ login: trip.obtained.reply.claims[0].name })} |`,
    `  sed -nE 's/.*name="(claims|signature)" value="([^"]*)".*/\\1=\\2/p' | paste -sd'&' -)`,
    `curl -sS -i -c "$JAR" ${quoted(signedRequest(trip).returnUrl)} -d "$ANSWER"`,
  );

stepThrough([...LANES, "SharePoint"], [
  {
    label: "Search before the trip",
    async run(trip) {
      const minted = await mint({ account: config.email });
      if (minted.status !== 200) throw new Error(show.refusalOf(minted));
      trip.token = minted.reply.token;
      trip.before = await search(trip.token, QUERY);
      trip.refused = await search(trip.token, WITH_CLAIMS);
      if (trip.refused.status !== 402) {
        throw new Error(`${show.refusalOf(trip.refused)}. Start the demo with “portal serve --demo”, which runs the mock.`);
      }
    },
    steps: (trip) => [
      searchStep("The page searches with your token alone", null, trip.before),
      searchStep(
        "It asks for a search with claims",
        "This request leaves out cookies, so claims from an earlier trip do not count.",
        trip.refused,
      ),
    ],
  },
  {
    label: "Get the signed request",
    async run(trip) {
      const { reply, headers } = await askExplorer("/claims/request", { token: trip.token });
      if (reply.status !== 302) throw new Error(show.refusalOf(reply));
      trip.login = { ...reply, method: "GET", headers };
    },
    steps: (trip) => [
      {
        title: "The login route signs a request for SharePoint",
        inProcess: true,
        note:
          "A search page sends the browser to this route. A script cannot read a redirect, so here the web " +
          "server calls the route itself and shows you where it leads.",
        arrows: [
          { from: BROWSER, to: SERVER, label: "POST /explorer/claims/request" },
          ...exchange(SERVER, API, trip.login),
        ],
        panels: [
          show.requestPanel(trip.login),
          show.replyPanel(trip.login),
          show.dataPanel("Signed request, decoded", signedRequest(trip), true),
          show.curlPanel(
            lines(`CLAIMS_PAGE=$(${curl(trip.login, { options: "-o /dev/null -w '%{redirect_url}'" })})`, 'echo "$CLAIMS_PAGE"'),
          ),
        ],
      },
    ],
  },
  {
    label: "Go to SharePoint",
    leaveFor: claimsPage,
    isBack: () => isBack,
    async run(trip) {
      trip.obtained = await call("GET", LOGIN, { token: trip.token, cookies: true });
      if (trip.obtained.status !== 200) throw new Error(show.refusalOf(trip.obtained));
    },
    steps: (trip) => [
      {
        title: "SharePoint signs you in, and the browser carries its claims back",
        note: "These are page loads, whose bodies this script cannot read. The curl lines print the redirect and its cookie.",
        arrows: [
          { from: BROWSER, to: SHAREPOINT, label: `GET ${claimsPage(trip).host}` },
          { from: SHAREPOINT, to: BROWSER, label: `claims of ${trip.obtained.reply.claims[0].name}`, isReply: true },
          { from: BROWSER, to: API, label: `POST ${new URL(signedRequest(trip).returnUrl).pathname}` },
          { from: API, to: BROWSER, label: "cookie and redirect", isReply: true },
        ],
        panels: [show.curlPanel(signInCurl(trip))],
      },
      {
        title: "The login route now shows the claims in the cookie",
        arrows: exchange(BROWSER, API, trip.obtained),
        panels: [
          show.requestPanel(trip.obtained),
          show.replyPanel(trip.obtained, true),
          show.curlPanel(curl(trip.obtained, { options: '-b "$JAR"' })),
        ],
      },
    ],
  },
  {
    label: "Search with the claims",
    async run(trip) {
      trip.after = await search(trip.token, WITH_CLAIMS, true);
    },
    steps: ({ before, after }) => [
      searchStep("The same search, with the cookie", "What the claims added is marked.", after, { before, options: '-b "$JAR"' }),
    ],
  },
]);
