// Shell lines that repeat a call.

import { config } from "./calls.js";

export const quoted = (text) => `'${text.replaceAll("'", `'\\''`)}'`;

export const address = (path) => quoted(config.base + path);

export const lines = (...parts) => parts.join("\n");

export const formFields = (form) =>
  Object.entries(form).map(([name, value]) => `--data-urlencode ${quoted(`${name}=${value}`)}`).join(" ");

/** With `variable`, the credential is read from that shell variable. */
export function curl({ path, headers = {}, json }, { variable, options } = {}) {
  const authorization = variable
    ? `"Authorization: Bearer $${variable}"`
    : headers.Authorization && quoted(`Authorization: ${headers.Authorization}`);
  return [
    `curl -sS ${options ? `${options} ` : ""}${address(path)}`,
    authorization && `-H ${authorization}`,
    json && `-H 'Content-Type: application/json' -d ${quoted(JSON.stringify(json))}`,
  ].filter(Boolean).join(" \\\n  ");
}

export const mintCurl = (minted) =>
  lines(
    "KEY=$(portal key create --template AuthenticatedSearch)",
    curl({ path: "/rest/search/token", json: minted.body }, { variable: "KEY" }),
  );

export const readCsrf = (path) =>
  `CSRF=$(curl -sS -b "$JAR" -c "$JAR" ${address(path)} |\n` +
  `  sed -n 's/.*name="csrf_token" value="\\([^"]*\\)".*/\\1/p' | tail -1)`;

/** The browser's session cookie is never shown, so curl signs in for itself. */
export const signIn = () =>
  lines(
    "JAR=$(mktemp)",
    readCsrf("/login"),
    `curl -sS -b "$JAR" -c "$JAR" -o /dev/null ${address("/login")} -d "csrf_token=$CSRF" \\`,
    `  ${formFields({ email: config.email, password: config.password })}`,
  );
