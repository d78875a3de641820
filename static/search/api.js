// Calls the Search API with a search token, and renews the token when it is refused.

const RENEWABLE_STATUSES = [401, 419];

export class ApiError extends Error {
  /** `status` is 0 when no reply came. `needsReload` means that trying again cannot help. */
  constructor(message, status, { needsReload = false, type, provider } = {}) {
    super(message);
    this.status = status;
    this.needsReload = needsReload;
    this.type = type;
    this.provider = provider;
  }
}

async function send(url, options) {
  try {
    return await fetch(url, { method: "POST", ...options });
  } catch (error) {
    if (error.name === "AbortError") throw error;
    throw new ApiError("The server could not be reached. Check your connection and try again.", 0);
  }
}

async function errorFrom(response) {
  const body = await response.json().catch(() => null);
  const message = body?.message || `The server answered with status ${response.status}.`;
  return new ApiError(message, response.status, { type: body?.type, provider: body?.provider });
}

async function fetchToken({ renewUrl, csrfToken, signInUrl }) {
  const response = await send(renewUrl, { headers: csrfToken ? { "X-CSRFToken": csrfToken } : {} });
  if (response.ok) return (await response.json()).token;
  if (response.status === 401 && signInUrl) {
    const target = new URL(signInUrl, location.href);
    target.searchParams.set("next", location.pathname + location.search);
    location.assign(target);
  }
  if ([400, 401, 403].includes(response.status)) {
    const message = "Your session has ended. Reload the page to continue with the same search.";
    throw new ApiError(message, response.status, { needsReload: true });
  }
  throw await errorFrom(response);
}

export function createClient(config) {
  const renewToken = config.renewToken ?? (config.renewUrl && (() => fetchToken(config)));
  const endpoint = config.endpoint.replace(/\/$/, "");
  const analyticsEndpoint = endpoint.replace(/\/search(\/v2)?$/, "/ua/v15/analytics");
  let token = config.token;
  let renewal = null;

  // Requests that are refused together share one renewal.
  async function renew() {
    renewal ??= Promise.resolve()
      .then(renewToken)
      .finally(() => (renewal = null));
    token = await renewal;
  }

  function sendWithToken(address, parameters, { method = "POST", ...options }) {
    const url = new URL(address, location.href);
    if (method === "GET") url.search = new URLSearchParams(parameters);
    if (config.organizationId) url.searchParams.set("organizationId", config.organizationId);
    return send(url, {
      method,
      headers: { Authorization: `Bearer ${token}`, "Content-Type": "application/json" },
      body: method === "GET" ? null : JSON.stringify(parameters),
      // Claims are the only thing that the Search API reads from a cookie.
      credentials: parameters.authentication ? "include" : "omit",
      ...options,
    });
  }

  async function call(path, parameters, options = {}) {
    const attempt = () => sendWithToken(endpoint + path, parameters, options);
    if (!token && renewToken) await renew();
    const tokenSent = token;
    let response = await attempt();
    if (RENEWABLE_STATUSES.includes(response.status) && renewToken) {
      if (token === tokenSent) await renew();
      response = await attempt();
    }
    if (!response.ok) throw await errorFrom(response);
    return response;
  }

  return {
    search: async (request, signal) => (await call("", request, { signal })).json(),
    html: async (request, signal) => (await call("/html", request, { signal })).text(),
    suggest: async (request, signal) => (await call("/querySuggest", request, { signal })).json(),
    download: (request) => call("/download", request, { method: "GET" }),
    /** Never fails, and never renews the token, since a renewal can lead away to the sign-in page. */
    report(kind, event) {
      sendWithToken(`${analyticsEndpoint}/${kind}`, event, { keepalive: true }).catch(() => {});
    },
    token: () => token,
    /** Swaps the token for one that also holds the handshake's claims, and those of `accessToken`. */
    async handshake(handshakeToken, accessToken) {
      const response = await call("/login/handshake/token", { handshakeToken, accessToken });
      token = (await response.json()).token;
    },
  };
}
