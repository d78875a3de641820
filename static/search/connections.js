// Claims providers: which ones are connected, and the trip that connects one. See docs/integrate/claims.md.

const HANDSHAKE = /[#&]handshake_token=([^&]*)/g;

/** Takes the handshake token out of the address, so that no bookmark or shared link holds it. */
function takeHandshakeToken() {
  const found = [...location.hash.matchAll(HANDSHAKE)].at(-1);
  if (!found) return null;
  const url = new URL(location.href);
  url.hash = url.hash.replace(HANDSHAKE, "").replace(/^[#&]/, "");
  history.replaceState(history.state, "", url);
  return found[1];
}

/** What the page must still know after the trip. It is read once. */
function luggage(key) {
  return {
    // A browser that blocks storage throws. The page then offers to connect again.
    pack(value) {
      try {
        sessionStorage.setItem(key, JSON.stringify(value));
      } catch {}
    },
    unpack() {
      try {
        const value = JSON.parse(sessionStorage.getItem(key));
        sessionStorage.removeItem(key);
        return value ?? {};
      } catch {
        return {};
      }
    },
  };
}

/** Wraps `client` so that its reads name the connected providers, and go on without one that lapsed. */
export function createConnections(client, config) {
  const endpoint = new URL(config.endpoint.replace(/\/$/, ""), location.href);
  const trip = luggage(`portal-trip:${endpoint}`);
  const { names = [], claimsToken } = trip.unpack();
  let providers = (config.authenticationProviders ?? []).map(({ name, connected }) => ({
    name,
    connected: connected ?? names.includes(name),
    lapsed: false,
  }));
  const connectedNames = () => providers.filter((p) => p.connected).map((p) => p.name);

  const handshakeToken = takeHandshakeToken();
  let exchanged = false;
  // On Portal's own origin the cookie does the work. A refused handshake shows as a 402 on the first search.
  const ready =
    handshakeToken &&
    endpoint.origin !== location.origin &&
    client.handshake(handshakeToken, claimsToken).then(
      () => (exchanged = true),
      () => {},
    );

  const withClaims = (read) => async (request, signal) => {
    await ready;
    for (;;) {
      const sent = connectedNames();
      try {
        return await read(sent.length ? { ...request, authentication: sent.join() } : request, signal);
      } catch (error) {
        const lapsed = error.status === 402 && sent.find((name) => name === error.provider);
        const deleted =
          error.type === "InvalidAuthenticationProviderException" &&
          sent.find((name) => error.message.endsWith(`: ${name}`));
        if (!lapsed && !deleted) throw error;
        providers = providers
          .filter(({ name }) => name !== deleted)
          .map((p) => (p.name === lapsed ? { ...p, connected: false, lapsed: true } : p));
      }
    }
  };

  function connect(name) {
    const url = new URL(`${endpoint}/login/${encodeURIComponent(name)}`);
    if (config.organizationId) url.searchParams.set("organizationId", config.organizationId);
    const { pathname, search, hash, href } = location;
    url.searchParams.set("redirectUri", config.hasSession ? pathname + search + hash : href);
    if (!config.hasSession) url.searchParams.set("access_token", client.token());
    trip.pack({ names: [...connectedNames(), name], claimsToken: exchanged ? client.token() : undefined });
    location.assign(url);
  }

  return {
    search: withClaims(client.search),
    html: withClaims(client.html),
    suggest: withClaims(client.suggest),
    download: withClaims(client.download),
    report: client.report,
    unconnected: () => providers.filter((p) => !p.connected),
    connect,
  };
}
