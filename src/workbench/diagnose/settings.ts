// Chooses the format and the keys to open a message with: those that were named, else those of the
// local policy, `.dev.vars` and the Worker's JWKS.

import { textOf } from "../../bytes/bytes.ts";
import type { ClientKey, ClientKeys } from "../../client/options.ts";
import { isShared } from "../../crypto/import.ts";
import type { KeyRef } from "../../crypto/keyring.ts";
import { attempt, messageOf } from "../../fault.ts";
import type { FormatInput } from "../../format/formats.ts";
import type { RequestHead } from "../../http/head.ts";
import type { Policy } from "../../policy/compile.ts";
import { PolicyError, problemLine } from "../../policy/error.ts";
import { HEADER_PREFIX } from "../../policy/keys.ts";
import { matchRoute } from "../../policy/match.ts";
import type { Route } from "../../policy/route.ts";
import { formatIn } from "../../policy/settings.ts";
import type { DiagnoseOptions } from "../diagnose.ts";
import { exists } from "../files.ts";
import { readKeyFile } from "../key-file.ts";
import { isDefaults, writtenSetting } from "../lint/concern.ts";
import { fetchResponse, isUrl } from "../messages.ts";
import type { PolicyOptions } from "../policy-file.ts";
import { compileWith, DEFAULT_POLICY_FILE, readPolicyFile, standIns } from "../policy-file.ts";
import type { Project } from "../project/config.ts";
import { localSecrets } from "../project/variables.ts";
import { UserError } from "../user-error.ts";

export interface OpenChoices extends Project, PolicyOptions {
  format?: string;
  key?: string[];
  decryptKey?: string;
  policy?: string;
  var?: Record<string, string>;
}

type Setting = "format" | "requestFormat";

/** Keys by the name that messages give them, such as a file's path. */
type NamedKeys = Record<string, ClientKey>;

const keyList = (keys: NamedKeys): ClientKey | undefined =>
  Object.keys(keys).length > 0 ? Object.values(keys) : undefined;

/** The local policy. A broken policy.jsonc is ignored if --format is given and --policy is not. */
async function policyOf(choices: OpenChoices): Promise<Policy | undefined> {
  const { policy: file = DEFAULT_POLICY_FILE, format } = choices;
  if (!choices.policy && !(await exists(file))) return undefined;
  try {
    return compileWith(await readPolicyFile(file), choices);
  } catch (error) {
    if (format && !choices.policy) return undefined;
    const [problem] = error instanceof PolicyError ? error.problems : [];
    throw new UserError(problem ? problemLine(file, problem) : messageOf(error));
  }
}

function formatGiven(text: string): FormatInput {
  if (!/^\s*[[{]/.test(text))
    return text.includes(",") ? text.split(",").map((name) => name.trim()) : text;
  const steps = attempt(() => JSON.parse(text));
  if (steps) return steps;
  throw new UserError(
    "--format takes a name, names with commas between, or steps as JSON. This JSON is not valid.",
  );
}

async function publishedKeys({ url }: RequestHead): Promise<NamedKeys> {
  const address = new URL("/_waxseal/jwks.json", url);
  try {
    const { body } = await fetchResponse({ method: "GET", url: address, headers: new Headers() });
    const { keys } = JSON.parse(textOf(body));
    return keys[0].kty ? { [address.href]: { keys } } : {};
  } catch {
    return {};
  }
}

/** The client library would fetch a key that is a URL, as the variable ORIGIN is. */
const mayBeKey = (text: string | undefined): text is string => !!text && !isUrl(text);

const localName = (name: string): string => `${name} in .dev.vars`;

function localKeys(
  refs: readonly KeyRef[] | undefined,
  secrets: Record<string, string>,
): NamedKeys {
  const named = (refs ?? []).flatMap((ref, index): [string, ClientKey][] => {
    const { id } = ref;
    const key = "public" in ref ? ref.public : secrets[ref.secret];
    if (!mayBeKey(key)) return [];
    if ("public" in ref) return [[`the policy's key ${id ?? index + 1}`, { key, id }]];
    return [[localName(ref.secret), { key, id, encoding: ref.encoding }]];
  });
  return Object.fromEntries(named);
}

const routeLabel = (route: Route): string =>
  isDefaults(route) ? "the defaults" : `routes[${route.index}] ${route.name}`;

function writtenFormat(route: Route, setting: Setting): FormatInput {
  if (route.openapi && setting === "format") return "raw";
  return writtenSetting(route, setting) || "raw";
}

/** What the user has named, and what is at hand for the rest. */
export interface Known extends PolicyOptions {
  policy: Policy | undefined;
  secrets: Record<string, string>;
  format: FormatInput | undefined;
  given: NamedKeys;
  decryptKey: ClientKey | undefined;
  /** The keys of the Worker's JWKS. */
  published?: NamedKeys;
  vars?: Record<string, string> | undefined;
}

export interface Settings extends DiagnoseOptions {
  keyNames: string[];
  /** The route that gave the format, such as `routes[0] POST /hooks`. */
  route: string | undefined;
  /** Why that route gave no key, if it gave none. */
  noKey: string | undefined;
}

function whyNoKey(name: string, refs: readonly KeyRef[] | undefined): string {
  const secrets = refs?.flatMap((ref) => ("secret" in ref ? ref.secret : []));
  if (!secrets) return `There is no keys.verify in ${name}.`;
  return `The key of ${name} is ${secrets.join(" or ")}, which .dev.vars does not have.`;
}

/** The tables of a request's route as they are written, or else those of the defaults. */
export function tablesFor(policy: Policy | undefined, request: RequestHead | undefined) {
  const match = policy && request && matchRoute(policy, request);
  const { written = [] } = match?.guard ?? match?.route ?? policy?.defaults ?? {};
  return Object.fromEntries(written.flatMap(({ tables = {} }) => Object.entries(tables)));
}

/** How to open a message in this setting of its route. `request` is the message, or what it answers. */
export function settingsFor(
  known: Known,
  request: RequestHead | undefined,
  setting: Setting,
): Settings {
  const { policy, secrets, given, published = {} } = known;
  const match = policy && request && matchRoute(policy, request);
  // A request that a verifying route refuses, as for its method, was meant for that route.
  const matched = (setting === "requestFormat" && match?.guard) || match?.route;
  const route = matched ?? policy?.defaults;
  const signers =
    setting === "format" ? (route?.keys.sign ?? [{ secret: "SIGNING_KEY" }]) : route?.keys.verify;

  // A shared secret is never published.
  const usesSharedSecret =
    (route &&
      formatIn(route, setting).steps.some(
        ({ facts }) => facts.coverage && facts.key && isShared(facts.key),
      )) ||
    /HS\d/.test(JSON.stringify(known.format ?? ""));
  const candidates = [given, usesSharedSecret ? {} : published, localKeys(signers, secrets)];
  const chosen = candidates.find(keyList) ?? {};
  const opener = (role: "encrypt" | "decrypt"): ClientKey | undefined =>
    known.decryptKey ?? keyList(localKeys(route?.keys[role], secrets));
  const keys: ClientKeys = {
    verify: keyList(chosen),
    encrypt: opener("encrypt"),
    decrypt: opener(setting === "format" ? "encrypt" : "decrypt"),
  };

  // With a key the user expects a signature, so the format of a route that has none is not used.
  const isRoutes =
    policy &&
    matched &&
    known.format === undefined &&
    (formatIn(matched, setting).signs || !keyList(given));
  const name = isRoutes ? routeLabel(matched) : undefined;
  const others = Object.entries(secrets).filter(
    ([each, text]) => !each.startsWith(HEADER_PREFIX) && mayBeKey(text),
  );
  return {
    format: isRoutes ? writtenFormat(matched, setting) : known.format,
    formats: policy && { ...policy.document.formats, ...standIns(known) },
    keys,
    vars: { ...Object.fromEntries(route?.vars ?? []), ...known.vars },
    tables: tablesFor(policy, request),
    routed: match && { params: match.params, charset: matched?.charset },
    worker:
      isRoutes && setting === "requestFormat" && !keyList(given) ? { policy, secrets } : undefined,
    keyNames: Object.keys(chosen),
    route: name,
    noKey: name && !keys.verify ? whyNoKey(name, signers) : undefined,
    otherKeys: {
      ...Object.fromEntries(others.map(([each, text]) => [localName(each), text])),
      ...published,
    },
  };
}

export async function openSettings(
  choices: OpenChoices,
  request: RequestHead | undefined,
  source: "URL" | "saved response" | "saved request",
): Promise<Settings> {
  const policy = await policyOf(choices);
  const secrets = await localSecrets(choices);
  const given: NamedKeys = {};
  for (const path of choices.key ?? []) given[path] = await readKeyFile(path);
  const known: Known = {
    policy,
    secrets,
    given,
    format: choices.format === undefined ? undefined : formatGiven(choices.format),
    decryptKey: choices.decryptKey ? await readKeyFile(choices.decryptKey) : undefined,
    published: request && source === "URL" ? await publishedKeys(request) : {},
    vars: choices.var,
    codeFormats: choices.codeFormats,
  };
  return settingsFor(known, request, source === "saved request" ? "requestFormat" : "format");
}
