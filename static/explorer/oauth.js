// The authorization code trip with PKCE, then a search, a refresh and a revocation.

import { askExplorer, call, config, search } from "./calls.js";
import { address, curl, formFields, lines, readCsrf, signIn } from "./curl.js";
import { API, BROWSER, exchange, LANES, SERVER } from "./diagram.js";
import * as show from "./panels.js";
import { stepThrough } from "./trip.js";

const QUERY = { q: "budget", numberOfResults: 5 };

const returned = Object.fromEntries(new URLSearchParams(location.search));
history.replaceState(null, "", location.pathname);

const base64url = (bytes) =>
  btoa(String.fromCharCode(...new Uint8Array(bytes))).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
const random = () => base64url(crypto.getRandomValues(new Uint8Array(32)));
const authorizePath = (trip) => `/oauth/authorize?${new URLSearchParams(trip.asked)}`;

async function post(trip, path, form) {
  const made = await call("POST", path, { form: { ...form, client_id: trip.asked.client_id } });
  if (made.status !== 200) throw new Error(`${show.refusalOf(made)} Start again.`);
  return made;
}

/** The same form, with its one-time field read from a shell variable. */
function formCurl({ path, form }, field, variable) {
  const { [field]: _, ...others } = form;
  return `curl -sS ${address(path)} -d "${field}=$${variable}" \\\n  ${formFields(others)}`;
}

const readToken = (variable, name) =>
  `${variable}=$(echo "$TOKENS" | sed -n 's/.*"${name}": *"\\([^"]*\\)".*/\\1/p')`;

const tokensCurl = (...form) =>
  lines(
    `TOKENS=$(${formCurl(...form)})`,
    readToken("ACCESS", "access_token"),
    readToken("REFRESH", "refresh_token"),
    'echo "$TOKENS"',
  );

const formStep = (title, note, made, script) => ({
  title,
  note,
  arrows: exchange(BROWSER, SERVER, made),
  panels: [show.requestPanel(made), show.replyPanel(made, true), show.curlPanel(script)],
});

const searchStep = (title, made) => ({
  title,
  arrows: exchange(BROWSER, API, made),
  panels: [
    show.requestPanel(made),
    show.viewerPanels(made),
    show.resultsPanel(made),
    show.replyPanel(made),
    show.curlPanel(curl(made, { variable: "ACCESS" })),
  ],
});

stepThrough(LANES, [
  {
    label: "Prepare the request",
    async run(trip) {
      if (!crypto.subtle) throw new Error("OAuth2 needs HTTPS or loopback. Open the demo at 127.0.0.1.");
      const { reply: client } = await askExplorer("/oauth/client");
      trip.verifier = random();
      trip.asked = {
        response_type: "code",
        client_id: client.clientId,
        redirect_uri: client.redirectUri,
        scope: "executeQuery",
        state: random(),
        code_challenge: base64url(await crypto.subtle.digest("SHA-256", new TextEncoder().encode(trip.verifier))),
        code_challenge_method: "S256",
      };
    },
    steps: (trip) => [
      {
        title: "The application makes a verifier and its challenge",
        note: "The explorer registers itself once as a public client, which has no secret.",
        arrows: [{ from: BROWSER, label: `challenge ${trip.asked.code_challenge.slice(0, 8)}…` }],
        panels: [
          show.dataPanel("Kept in this tab", { code_verifier: trip.verifier }),
          show.dataPanel("Authorization request", trip.asked, true),
        ],
      },
    ],
  },
  {
    label: "Go to the consent page",
    leaveFor: (trip) => config.base + authorizePath(trip),
    isBack: () => "state" in returned,
    async run(trip) {
      if (returned.state !== trip.asked.state) throw new Error("The state is not the one that was sent. Start again.");
      if (returned.error) throw new Error(`The server sent back ${returned.error}: ${returned.error_description}.`);
      trip.returned = returned;
      trip.exchanged = await post(trip, "/oauth/token", {
        grant_type: "authorization_code",
        code: returned.code,
        redirect_uri: trip.asked.redirect_uri,
        code_verifier: trip.verifier,
      });
    },
    steps: (trip) => [
      {
        title: "You consent, and the browser brings back a code",
        arrows: [
          { from: BROWSER, to: SERVER, label: "/oauth/authorize" },
          { from: SERVER, to: BROWSER, label: `redirect with code ${trip.returned.code.slice(0, 8)}…`, isReply: true },
        ],
        panels: [
          show.requestPanel({ method: "GET", path: authorizePath(trip) }),
          show.dataPanel("Brought back", trip.returned, true),
          show.curlPanel(
            lines(
              signIn(),
              readCsrf(authorizePath(trip)),
              `CODE=$(curl -sS -b "$JAR" -o /dev/null -w '%{redirect_url}' ${address(authorizePath(trip))} \\`,
              `  -d "csrf_token=$CSRF" -d decision=allow | sed -n 's/.*[?&]code=\\([^&]*\\).*/\\1/p')`,
              'echo "$CODE"',
            ),
          ),
        ],
      },
      formStep(
        "The application trades the code and the verifier for tokens",
        "A code lasts 60 seconds, so this step follows at once.",
        trip.exchanged,
        tokensCurl(trip.exchanged, "code", "CODE"),
      ),
    ],
  },
  {
    label: "Search with the access token",
    async run(trip) {
      trip.searched = await search(trip.exchanged.reply.access_token, QUERY);
    },
    steps: (trip) => [searchStep("It searches as you", trip.searched)],
  },
  {
    label: "Refresh the tokens",
    async run(trip) {
      const { refresh_token } = trip.exchanged.reply;
      trip.refreshed = await post(trip, "/oauth/token", { grant_type: "refresh_token", refresh_token });
    },
    steps: ({ refreshed }) => [
      formStep("It refreshes the tokens", "Each use gives a new refresh token.", refreshed, tokensCurl(refreshed, "refresh_token", "REFRESH")),
    ],
  },
  {
    label: "Revoke the grant",
    async run(trip) {
      trip.revoked = await post(trip, "/oauth/revoke", { token: trip.refreshed.reply.refresh_token });
      trip.refused = await search(trip.refreshed.reply.access_token, QUERY);
    },
    steps: ({ revoked, refused }) => [
      formStep("It revokes the refresh token", "That ends the whole grant.", revoked, formCurl(revoked, "token", "REFRESH")),
      searchStep("It tries the access token again", refused),
    ],
  },
]);
