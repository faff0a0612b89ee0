import type { JWK } from "jose";
import { memoize } from "../collections.ts";
import { type Direction, isShared, type Key } from "../crypto/import.ts";
import { SECRET_ENCODINGS, type SecretEncoding } from "../crypto/key.ts";
import { Keyring } from "../crypto/keyring.ts";
import { Fault, isFault, KeyFault, messageOf } from "../fault.ts";
import { signs } from "../format/facts.ts";
import { type Format, type KeyNeed, legOf, loadKeys } from "../format/format.ts";
import { type FormatInput, Formats } from "../format/formats.ts";
import { type LegKeys, type RequestMessage, requestMessage } from "../format/message.ts";
import { Body } from "../http/body.ts";
import { headOf } from "../http/head.ts";
import { compileTable } from "../template/filters.ts";
import { tablesReadBy } from "../template/parse.ts";
import { unsetVar } from "../template/read-text.ts";
import type { RequestState, Table } from "../template/scope.ts";

/**
 * The format to seal a request in, and its keys.
 *
 * @example
 * const options: SealOptions = { format: "signed-request", keys: { sign: privatePem } };
 */
export interface ClientOptions {
  /** A built-in format's name, a step, or a list of these, as in a policy. */
  format: FormatInput;
  keys?: ClientKeys;
  /** Further formats by name, such as a policy's `formats`. */
  formats?: Record<string, FormatInput>;
  /** The values of `${vars.NAME}`, as in a route's `vars`. */
  vars?: Record<string, string>;
  /** The tables for `table(NAME)`, as in a route's `tables`. */
  tables?: Record<string, Record<string, unknown>>;
}

const builtIn = new Formats();
const withOwn = memoize((formats: Record<string, FormatInput>) => new Formats(formats));

export const formatOf = ({ format, formats }: ClientOptions): Format =>
  (formats ? withOwn(formats) : builtIn).require(format);

/** @internal */
export class MissingTable extends TypeError {
  readonly table: string;

  constructor(table: string) {
    super(`tables.${table}: it is missing, and the format needs it`);
    this.table = table;
  }
}

/** A table is missed only once it is read: one that words a failure's message is not, to open it. */
class GivenTables extends Map<string, Table> {
  override get(name: string): Table {
    if (!this.has(name)) throw new MissingTable(name);
    return super.get(name) as Table;
  }
}

/** @internal What a route would give the format's templates. */
export function routeStateOf({ variables }: Format, options: ClientOptions): RequestState {
  const vars = new Map(Object.entries(options.vars ?? {}));
  const unset = unsetVar(variables, vars);
  if (unset) throw new TypeError(`vars.${unset}: it is missing, and the format needs it`);
  const names = tablesReadBy(variables);
  const read = Object.entries(options.tables ?? {}).filter(([name]) => names.includes(name));
  return { vars, tables: new GivenTables(read.map(([name, rows]) => [name, compileTable(rows)])) };
}

/** A request as steps take it. They change its copy of the headers, so the request stays usable. */
export async function messageFrom(request: Request): Promise<RequestMessage> {
  const head = { ...headOf(request), headers: new Headers(request.headers) };
  return requestMessage(head, Body.of(new Uint8Array(await request.clone().arrayBuffer())));
}

/** The client's user is its operator too, so the error's message holds the detail. */
export function explained(error: unknown): never {
  if (!isFault(error)) throw error;
  throw new Fault(error.code, error.detail, {
    status: error.status,
    message: `${error.code}: ${error.detail}`,
    cause: error.cause,
  });
}

/** A key's text, or the bytes of a file that holds it. */
type KeyText = string | Uint8Array;

/**
 * A key's text, its text with an id or a shared secret's encoding, a JWK, a JWKS, the URL of a
 * JWKS, or a list of these.
 *
 * @example
 * const jwks: ClientKey = new URL("https://api.example.com/_waxseal/jwks.json");
 * const secret: ClientKey = { key: hexText, encoding: "hex" };
 */
export type ClientKey =
  | KeyText
  | { key: KeyText; id?: string; encoding?: SecretEncoding }
  | JWK
  | { keys: JWK[] }
  | URL
  | readonly ClientKey[];

/**
 * Keys by role, as the client sees them.
 *
 * @example
 * const keys: ClientKeys = { sign: privatePem, verify: workerPublicPem };
 */
export interface ClientKeys {
  /** The client's own key, which signs requests. */
  sign?: ClientKey;
  /** The Worker's public key, or its JWKS. */
  verify?: ClientKey;
  /** The shared key, or the Worker's public key. */
  encrypt?: ClientKey;
  /** The client's own private key, which decrypts what was encrypted to its public one. */
  decrypt?: ClientKey;
}

/** The Worker lets its JWKS be cached as long. */
const JWKS_TTL_MS = 60_000;
const JWKS_TIMEOUT_MS = 10_000;
/** A long-lived process may see any number of keys. */
const MAX_KEYS = 1000;

const keyring = new Keyring({ maxKeys: MAX_KEYS, direct: true });
const fetched = new Map<string, { jwks: { keys: JWK[] }; at: number }>();

async function jwksAt({ href }: URL): Promise<{ keys: JWK[] }> {
  const known = fetched.get(href);
  if (known && Date.now() - known.at < JWKS_TTL_MS) return known.jwks;
  const response = await fetch(href, { signal: AbortSignal.timeout(JWKS_TIMEOUT_MS) });
  const jwks = await response.json().catch(() => undefined);
  if (!response.ok || !Array.isArray(jwks?.keys))
    throw new Error(`${href} answered ${response.status}, without a JWKS`);
  fetched.set(href, { jwks, at: Date.now() });
  return jwks;
}

function textIn(key: unknown): string {
  if (typeof key === "string") return key;
  if (key instanceof Uint8Array) return new TextDecoder("utf-8", { fatal: true }).decode(key);
  // Printed, a KeyObject or a CryptoKey would be "{}", and that would do for an HMAC secret.
  if (typeof (key as JWK | null)?.kty === "string") return JSON.stringify(key);
  throw new Error("it must be a key's text, a JWK, a JWKS or the URL of one");
}

/** The members of the objects that a `ClientKey` may be. */
interface KeyMembers {
  key?: KeyText;
  id?: string;
  kid?: string;
  encoding?: SecretEncoding;
  keys?: JWK[];
}

async function load(given: ClientKey, need: KeyNeed): Promise<Key[]> {
  if (given instanceof URL) return load(await jwksAt(given), need);
  if (Array.isArray(given))
    return (await Promise.all(given.map((each) => load(each, need)))).flat();
  const { key = given, kid, id = kid, encoding, keys } = Object(given) as KeyMembers;
  if (!Array.isArray(keys)) {
    const text = textIn(key);
    if (encoding && !SECRET_ENCODINGS.includes(encoding)) {
      throw new Error('its encoding must be "hex", "base64" or "utf8"');
    }
    if (!isShared(need.use) && /^https?:\/\//.test(text)) return load(new URL(text), need);
    if (!isShared(need.use) && /^\s*\{\s*"keys"\s*:/.test(text))
      return load(JSON.parse(text), need);
    const { role, use, direction } = need;
    return [await keyring.key({ secret: role, id, encoding }, use, direction, { [role]: text })];
  }

  // A set also holds keys for other uses and other algorithms.
  const use = signs(need.step) ? "sig" : "enc";
  const fitting = keys.filter((jwk) => jwk?.kty && (jwk.use ?? use) === use);
  // As text, a member of the set cannot pass for the address of another.
  const texts = fitting.map((jwk) => ({ key: JSON.stringify(jwk), id: jwk.kid }) as ClientKey);
  return (await Promise.all(texts.map((each) => load(each, need).catch(() => [])))).flat();
}

export function clientKeys(
  format: Format,
  direction: Direction,
  keys: ClientKeys,
): Promise<LegKeys> {
  return loadKeys(legOf(format, direction, "worker"), async (need) => {
    const given = keys[need.role as keyof ClientKeys];
    const unavailable = (why: string): never => {
      throw new KeyFault(`keys.${need.role}`, why, need.role);
    };
    if (given === undefined)
      return unavailable(`it is missing, and the ${need.step.name} step needs it`);
    const loaded = await load(given, need).catch((error) =>
      unavailable(error instanceof KeyFault ? error.reason : messageOf(error)),
    );
    return loaded.length > 0 ? loaded : unavailable(`no key there fits ${need.use.algorithm}`);
  });
}
