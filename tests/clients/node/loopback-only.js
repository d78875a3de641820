// Loaded before each script, because Coveo's clients default to Coveo's cloud.
import { Socket } from "node:net";

function check(host) {
  if (host === "127.0.0.1" || host === "localhost") return;
  // Throwing would not do: the clients catch failures and retry.
  console.error(`A client tried to reach ${host}, which is not loopback.`);
  process.exit(1);
}

const { fetch } = globalThis;
globalThis.fetch = (target, options) => {
  check(new URL(target.url ?? target).hostname);
  return fetch(target, options);
};

// Some libraries bring a fetch of their own.
const { connect } = Socket.prototype;
Socket.prototype.connect = function (...given) {
  const [options, host] = given.flat();
  check(options.host ?? (typeof host === "string" ? host : "localhost"));
  return connect.apply(this, given);
};
