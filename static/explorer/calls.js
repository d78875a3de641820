// Real requests, each kept as a plain record that the diagram can show.

export const config = JSON.parse(document.getElementById("explorer-config").textContent);

const root = location.pathname.slice(0, location.pathname.lastIndexOf("/explorer"));

/** Only the explorer's own routes and the claims cookie need `cookies`. */
export async function call(method, path, { token, json, form, cookies = false, csrf = false } = {}) {
  const headers = {};
  if (token) headers.Authorization = `Bearer ${token}`;
  if (json) headers["Content-Type"] = "application/json";
  if (form) headers["Content-Type"] = "application/x-www-form-urlencoded";
  const response = await fetch(root + path, {
    method,
    headers: csrf ? { ...headers, "X-CSRFToken": config.csrfToken } : headers,
    body: json ? JSON.stringify(json) : form && new URLSearchParams(form),
    credentials: cookies ? "same-origin" : "omit",
  });
  if (!response.headers.get("Content-Type")?.includes("json")) {
    throw new Error(`${path} answered ${response.status} without JSON. You may be signed out: reload the page.`);
  }
  return { method, path, headers, json, form, status: response.status, reply: await response.json() };
}

export const askExplorer = (path, options) =>
  call("POST", `/explorer${path}`, { ...options, cookies: true, csrf: true });

export const mint = async (wanted) => (await askExplorer("/token", { json: wanted })).reply;

/** A search, with the identities and filter that the server derives from the same credential and body. */
export async function search(token, json, cookies = false) {
  const searched = await call("POST", "/rest/search/v2", { token, json, cookies });
  const viewer = searched.status === 200 ? (await askExplorer("/viewer", { token, json })).reply : null;
  return { ...searched, viewer };
}

export function wantedIn(fields) {
  const { account, groups, filter, seconds } = fields.elements;
  const userGroups = groups.value.split(",").map((name) => name.trim()).filter(Boolean);
  return {
    account: account.value,
    ...(userGroups.length && { userGroups }),
    ...(filter.value.trim() && { filter: filter.value }),
    ...(seconds && { validFor: seconds.valueAsNumber * 1000 }),
  };
}

export function decoded(base64url) {
  const binary = atob(base64url.replaceAll("-", "+").replaceAll("_", "/"));
  return JSON.parse(new TextDecoder().decode(Uint8Array.from(binary, (each) => each.charCodeAt(0))));
}

export const payloadOf = (token) => decoded(token.split(".")[1]);
