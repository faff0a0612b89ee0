import type { Bindings, Keyring } from "../crypto/keyring.ts";
import { Fault } from "../fault.ts";
import { endToEnd } from "../http/hop-by-hop.ts";
import type { Route } from "../policy/route.ts";
import type { Scope } from "../template/scope.ts";
import { renderHeader, type TextTemplate, variablesIn } from "../template/text-template.ts";
import { acceptForFields } from "./accept.ts";

export async function headerSecret(name: string, keyring: Keyring, env: Bindings): Promise<string> {
  const text = (await keyring.secret(name, env)).trim();
  if (/^[ -~]+$/.test(text)) return text;
  throw new Fault("key_unavailable", `secret ${name}: a header's value must be printable ASCII`);
}

/** A header rule's value. Null removes the header, as when its variables are all empty. */
export function ruleValue(template: TextTemplate | null, scope: Scope): string | null {
  if (!template) return null;
  const text = renderHeader(template, scope);
  return text === "" && variablesIn(template).length > 0 ? null : text;
}

export function setOrRemove(headers: Headers, name: string, value: string | null): void {
  if (value === null) headers.delete(name);
  else headers.set(name, value);
}

/** The headers that the origin gets. */
export async function originHeaders(
  given: Headers,
  route: Route,
  scope: Scope,
  keyring: Keyring,
  env: Bindings,
): Promise<Headers> {
  const { request, state } = scope.context;
  const headers = endToEnd(given);
  // CGI, PHP and WSGI read X_Forwarded_For as X-Forwarded-For, so both spellings are removed.
  const hyphenated = (name: string): string => name.replaceAll("_", "-");
  for (const name of [...headers.keys()]) {
    if (/^(forwarded$|x[-_]forwarded[-_])/.test(name) || route.requestHeaders.has(hyphenated(name)))
      headers.delete(name);
  }
  headers.delete("host");
  headers.delete("expect");
  if (given.get("upgrade")?.toLowerCase() === "websocket") headers.set("upgrade", "websocket");

  setOrRemove(headers, "x-forwarded-for", request.headers.get("cf-connecting-ip"));
  headers.set("x-forwarded-host", request.url.host);
  headers.set("x-forwarded-proto", request.url.protocol.slice(0, -1));
  headers.set("x-request-id", state.id ?? "");
  if (route.openapi) headers.set("accept", "application/json, application/vnd.oai.openapi+json");
  else if (route.fields) headers.set("accept", acceptForFields(given.get("accept")));

  for (const { name, value } of route.requestHeaders.values()) {
    setOrRemove(
      headers,
      name,
      value && "secret" in value
        ? await headerSecret(value.secret, keyring, env)
        : ruleValue(value, scope),
    );
  }
  return headers;
}
