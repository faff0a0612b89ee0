import { formatSchema } from "../format/steps/table.ts";
import * as is from "../schema/is.ts";
import { about, headerName, help, option } from "../schema/options.ts";
import { fieldsSchema } from "./field-rules.ts";

/** The KV key under which the policy is kept. The Worker reads no other. */
export const POLICY_KEY = "policy";

export const MAX_POLICY_BYTES = 2 * 1024 * 1024;
const MAX_ROUTES = 10_000;

const bindingName = is.matching(
  /^[A-Za-z_][\w-]{0,99}$/,
  'must be a binding\'s name. A public key goes in {"public": …}.',
);
const texts = is.record(is.string(), is.string());

const id = option(
  is.matching(/^[ -~]{1,256}$/, "must be printable ASCII."),
  help("The key's id. Default: its RFC 7638 thumbprint."),
);
const keyForms = [
  bindingName,
  is.object({
    secret: about(bindingName, help("The name of a Worker secret or a Secrets Store binding.")),
    id,
    encoding: option(
      is.oneOf(["hex", "base64", "utf8"]),
      help("How a shared secret's bytes are written."),
    ),
  }),
  is.object({
    public: about(
      is.string(),
      help("A public key or a certificate: PEM, Base64, JWK, RSAKeyValue or hex."),
    ),
    id,
  }),
] as const;
const key = is.union(keyForms);
const keyOrKeys = is.union([...keyForms, is.array(key, { minItems: 1 })]);

const keys = is.object({
  sign: option(key, help("Our key, which signs responses. Default SIGNING_KEY.")),
  verify: option(
    keyOrKeys,
    help("The caller's key, for requestFormat. Any key of a list may verify."),
  ),
  origin: option(keyOrKeys, help("The origin's key, for originFormat.")),
  originSign: option(key, help("Our key, which signs requests to the origin. It has no default.")),
  originEncrypt: option(
    keyOrKeys,
    help("The key that encrypts requests to the origin. A shared one also decrypts its answers."),
  ),
  encrypt: option(
    keyOrKeys,
    help("A shared key, or the caller's public key. The first of a list encrypts."),
  ),
  decrypt: option(
    keyOrKeys,
    help("Our private key, which decrypts a jwe, SM2, RSA-PKCS1 or a session key."),
  ),
});

const headers = is.object({
  request: option(
    is.record(
      headerName,
      is.union([is.string(), is.exactly(null), is.object({ secret: bindingName })]),
    ),
    help('Headers for the origin: a text template, {"secret": "HEADER_…"}, or null to remove one.'),
  ),
  response: option(
    is.record(headerName, is.union([is.string(), is.exactly(null)])),
    help("Headers for the caller: a text template, or null to remove one."),
  ),
});

const settings = {
  format: option(
    formatSchema,
    help("What the caller gets: a format's name, a step, or a list of these. Default raw."),
  ),
  requestFormat: option(
    formatSchema,
    help("The format that callers' requests arrive in. Default raw."),
  ),
  once: option(
    is.boolean(),
    help(
      "Let each signed request through one time. It needs a signed time, and the binding REPLAYS.",
    ),
  ),
  originRequestFormat: option(
    formatSchema,
    help("The format that requests are sent to the origin in. Default raw."),
  ),
  trustCallers: option(
    is.boolean(),
    help("Let originRequestFormat sign for callers that no requestFormat has verified."),
  ),
  vars: option(
    texts,
    help("Texts for ${vars.NAME}. They merge with those of the defaults, by name."),
  ),
  originFormat: option(formatSchema, help("The format that the origin answers in. Default raw.")),
  fields: option(
    is.union([fieldsSchema, is.exactly(false)]),
    help("Rules on the JSON body. false exempts a route from the defaults' rules."),
  ),
  requestFields: option(
    is.union([fieldsSchema, is.exactly(false)]),
    help("Rules on the caller's JSON body. false exempts a route from the defaults' rules."),
  ),
  originType: option(
    is.oneOf(["json", "text", "file"]),
    help("What the origin's successes are, whatever their Content-Type says."),
  ),
  keys: option(keys, help("The key for each role.")),
  origin: option(
    is.union([is.string(), is.object({ service: bindingName })]),
    help('A base URL, {"service": BINDING} or "zone". Default: the variable ORIGIN.'),
  ),
  rewrite: option(is.string(), help("A text template for the path that is sent to the origin.")),
  headers: option(headers, help("Headers to set or remove.")),
  charset: option(
    is.string(),
    help("The encoding of origin text that declares none. Default utf-8."),
  ),
  timeoutMs: option(
    is.integer({ minimum: 1, maximum: 2 ** 31 - 1 }),
    help(
      "The longest wait for the origin's headers, and for each part of its body. Default 30000.",
    ),
  ),
  maxBufferBytes: option(
    is.integer({ minimum: 1 }),
    help("The largest body for steps that need all of it at once. Default 8 MiB."),
  ),
  cache: option(
    is.boolean(),
    help(
      "Whether Cloudflare's cache may keep the origin's answers. Default: not on a route that " +
        "signs, encrypts, opens requests or sets request headers.",
    ),
  ),
  exposeErrors: option(
    is.boolean(),
    help("Let the message and body of an origin's 5xx into the envelope."),
  ),
  openapi: option(
    is.boolean(),
    help("This route serves the origin's OpenAPI document, rewritten to match the policy."),
  ),
};

const when = is.object({
  host: option(is.string(), help("The request's host.")),
  header: option(
    is.record(headerName, is.string()),
    help("Headers and the values that they must have."),
  ),
  query: option(texts, help("Query parameters and the values that they must have.")),
  accept: option(is.string(), help("A type that the Accept header must name.")),
});

const defaults = is.object(settings);
const route = is.object({
  match: about(
    is.string(),
    help("[METHOD[,METHOD] ]/path, where :name is one segment and a final /* is the rest."),
  ),
  when: option(when, help("Narrows the route.")),
  ...settings,
});

/** The one source of the policy's types, its validation and its JSON Schema. */
export const policySchema = is.object({
  $schema: option(is.string()),
  version: about(is.exactly(1), help("The version of the policy language.")),
  defaults: option(defaults, help("Settings for every route, and for requests that match none.")),
  formats: option(is.record(is.string(), formatSchema), help("Formats of your own, by name.")),
  routes: option(
    is.array(route, { maxItems: MAX_ROUTES }),
    help("The first route that matches wins."),
  ),
  publish: option(is.array(key), help("More keys for the JWKS, before and after a rotation.")),
});

/**
 * A policy, as it is written.
 *
 * @example
 * const policy: Policy = { version: 1, routes: [{ match: "/pay/*", format: "rsa-json" }] };
 */
export type PolicyDocument = is.Infer<typeof policySchema>;
export type SettingsSpec = is.Infer<typeof defaults>;
export type RouteSpec = is.Infer<typeof route>;
export type When = is.Infer<typeof when>;
export type KeySpec = is.Infer<typeof key>;
