// Chooses the format and the keys for `waxseal open`: those that were named, else those of the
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
import type { DiagnoseOptions } from "../diagnose.ts";
import { exists } from "../files.ts";
import { readKeyFile } from "../key-file.ts";
import { fetchResponse } from "../messages.ts";
import type { PolicyOptions } from "../policy-file.ts";
import { compileWith, DEFAULT_POLICY_FILE, readPolicyFile, standIns } from "../policy-file.ts";
import type { Project } from "../project/config.ts";
import { readDevVars } from "../project/variables.ts";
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

const localName = (name: string): string => `${name} in .dev.vars`;

function localKeys(
  refs: readonly KeyRef[] | undefined,
  secrets: Record<string, string>,
): NamedKeys {
  const named = (refs ?? []).flatMap((ref, index): [string, ClientKey][] => {
    const { id } = ref;
    if ("public" in ref) return [[`the policy's key ${id ?? index + 1}`, { key: ref.public, id }]];
    const key = secrets[ref.secret];
    return key ? [[localName(ref.secret), { key, id, encoding: ref.encoding }]] : [];
  });
  return Object.fromEntries(named);
}

function writtenFormat({ written, openapi }: Route, setting: Setting): FormatInput {
  if (openapi && setting === "format") return "raw";
  return written.findLast((spec) => spec[setting] !== undefined)?.[setting] || "raw";
}

export async function openSettings(
  choices: OpenChoices,
  request: RequestHead | undefined,
  source: "URL" | "saved response" | "saved request",
): Promise<DiagnoseOptions & { keyNames: string[] }> {
  const policy = await policyOf(choices);
  const route = policy && (request ? matchRoute(policy, request).route : policy.defaults);
  const secrets = await readDevVars(choices);
  const given: NamedKeys = {};
  for (const path of choices.key ?? []) given[path] = await readKeyFile(path);
  const published = request && source === "URL" ? await publishedKeys(request) : {};
  const setting = source === "saved request" ? "requestFormat" : "format";
  const signers =
    setting === "format" ? (route?.keys.sign ?? [{ secret: "SIGNING_KEY" }]) : route?.keys.verify;
  const own = localKeys(signers, secrets);

  // A shared secret is never published.
  const usesSharedSecret =
    route?.[setting].steps.some(
      ({ facts }) => facts.coverage && facts.key && isShared(facts.key),
    ) || /HS\d/.test(choices.format ?? "");
  const chosen = [given, usesSharedSecret ? {} : published, own].find(keyList) ?? {};
  const opener = choices.decryptKey
    ? await readKeyFile(choices.decryptKey)
    : keyList(localKeys(route?.keys.encrypt, secrets));
  const keys: ClientKeys = { verify: keyList(chosen), encrypt: opener, decrypt: opener };

  // With --key the user expects a signature, so the format of a route that has none is not used.
  const fromRoute =
    request && route && (route[setting].signs || !choices.key)
      ? writtenFormat(route, setting)
      : undefined;
  const others = Object.entries(secrets).filter(([name]) => !name.startsWith(HEADER_PREFIX));
  return {
    format: choices.format === undefined ? fromRoute : formatGiven(choices.format),
    formats: policy && { ...policy.document.formats, ...standIns(choices) },
    keys,
    vars: { ...Object.fromEntries(route?.vars ?? []), ...choices.var },
    keyNames: Object.keys(chosen),
    otherKeys: {
      ...Object.fromEntries(others.map(([name, text]) => [localName(name), text])),
      ...published,
    },
  };
}
