import * as z from "zod/mini";
import { formatSchema } from "../format/steps/table.ts";
import { about, headerName, option } from "../schema/options.ts";
import { fieldsSchema } from "./field-rules.ts";

export const MAX_POLICY_BYTES = 2 * 1024 * 1024;
const MAX_ROUTES = 10_000;

const bindingName = z
  .string()
  .check(
    z.regex(
      /^[A-Za-z_][\w-]{0,99}$/,
      'must be a binding\'s name. A public key goes in {"public": …}.',
    ),
  );
const texts = z.record(z.string(), z.string());

const id = option(
  z.string().check(z.regex(/^[ -~]{1,256}$/, "must be printable ASCII.")),
  "The key's id. Default: its RFC 7638 thumbprint.",
);
const keyForms = [
  bindingName,
  z.strictObject({
    secret: about(bindingName, "The name of a Worker secret or a Secrets Store binding."),
    id,
    encoding: option(z.enum(["hex", "base64", "utf8"]), "How a shared secret's bytes are written."),
  }),
  z.strictObject({
    public: about(
      z.string(),
      "A public key or a certificate: PEM, Base64, JWK, RSAKeyValue or hex.",
    ),
    id,
  }),
] as const;
const key = z.union(keyForms);
const keyOrKeys = z.union([...keyForms, z.array(key).check(z.minLength(1))]);

const keys = z.strictObject({
  sign: option(key, "Our key, which signs responses. Default SIGNING_KEY."),
  verify: option(keyOrKeys, "The caller's key, for requestFormat. Any key of a list may verify."),
  origin: option(keyOrKeys, "The origin's key, for originFormat."),
  originSign: option(key, "Our key, which signs requests to the origin. It has no default."),
  originEncrypt: option(
    keyOrKeys,
    "The key that encrypts requests to the origin. A shared one also decrypts its answers.",
  ),
  encrypt: option(
    keyOrKeys,
    "A shared key, or the caller's public key. The first of a list encrypts.",
  ),
  decrypt: option(
    keyOrKeys,
    "Our private key, which decrypts a jwe, SM2, RSA-PKCS1 or a session key.",
  ),
});

const headers = z.strictObject({
  request: option(
    z.record(headerName, z.union([z.string(), z.null(), z.strictObject({ secret: bindingName })])),
    'Headers for the origin: a text template, {"secret": "HEADER_…"}, or null to remove one.',
  ),
  response: option(
    z.record(headerName, z.union([z.string(), z.null()])),
    "Headers for the caller: a text template, or null to remove one.",
  ),
});

const settings = {
  format: option(
    formatSchema,
    "What the caller gets: a format's name, a step, or a list of these. Default raw.",
  ),
  requestFormat: option(formatSchema, "The format that callers' requests arrive in. Default raw."),
  once: option(
    z.boolean(),
    "Let each signed request through one time. It needs a signed time, and the binding REPLAYS.",
  ),
  originRequestFormat: option(
    formatSchema,
    "The format that requests are sent to the origin in. Default raw.",
  ),
  trustCallers: option(
    z.boolean(),
    "Let originRequestFormat sign for callers that no requestFormat has verified.",
  ),
  vars: option(texts, "Texts for ${vars.NAME}. They merge with those of the defaults, by name."),
  originFormat: option(formatSchema, "The format that the origin answers in. Default raw."),
  fields: option(
    z.union([fieldsSchema, z.literal(false)]),
    "Rules on the JSON body. false exempts a route from the defaults' rules.",
  ),
  requestFields: option(
    z.union([fieldsSchema, z.literal(false)]),
    "Rules on the caller's JSON body. false exempts a route from the defaults' rules.",
  ),
  originType: option(
    z.enum(["json", "text", "file"]),
    "What the origin's successes are, whatever their Content-Type says.",
  ),
  keys: option(keys, "The key for each role."),
  origin: option(
    z.union([z.string(), z.strictObject({ service: bindingName })]),
    'A base URL, {"service": BINDING} or "zone". Default: the variable ORIGIN.',
  ),
  rewrite: option(z.string(), "A text template for the path that is sent to the origin."),
  headers: option(headers, "Headers to set or remove."),
  charset: option(z.string(), "The encoding of origin text that declares none. Default utf-8."),
  timeoutMs: option(
    z.int().check(z.gte(1), z.lte(2 ** 31 - 1)),
    "The longest wait for the origin's headers, and for each part of its body. Default 30000.",
  ),
  maxBufferBytes: option(
    z.int().check(z.gte(1)),
    "The largest body for steps that need all of it at once. Default 8 MiB.",
  ),
  cache: option(
    z.boolean(),
    "Whether Cloudflare's cache may keep the origin's answers. Default: not on a route that " +
      "signs, encrypts, opens requests or sets request headers.",
  ),
  exposeErrors: option(
    z.boolean(),
    "Let the message and body of an origin's 5xx into the envelope.",
  ),
  openapi: option(
    z.boolean(),
    "This route serves the origin's OpenAPI document, rewritten to match the policy.",
  ),
};

const when = z.strictObject({
  host: option(z.string(), "The request's host."),
  header: option(z.record(headerName, z.string()), "Headers and the values that they must have."),
  query: option(texts, "Query parameters and the values that they must have."),
  accept: option(z.string(), "A type that the Accept header must name."),
});

const defaults = z.strictObject(settings);
const route = z.strictObject({
  match: about(
    z.string(),
    "[METHOD[,METHOD] ]/path, where :name is one segment and a final /* is the rest.",
  ),
  when: option(when, "Narrows the route."),
  ...settings,
});

/** The one source of the policy's types, its validation and its JSON Schema. */
export const policySchema = z.strictObject({
  $schema: z.optional(z.string()),
  version: about(z.literal(1), "The version of the policy language."),
  defaults: option(defaults, "Settings for every route, and for requests that match none."),
  formats: option(z.record(z.string(), formatSchema), "Formats of your own, by name."),
  routes: option(
    z.array(route).check(z.maxLength(MAX_ROUTES)),
    "The first route that matches wins.",
  ),
  publish: option(z.array(key), "More keys for the JWKS, before and after a rotation."),
});

/**
 * A policy, as it is written.
 *
 * @example
 * const policy: Policy = { version: 1, routes: [{ match: "/pay/*", format: "rsa-json" }] };
 */
export type PolicyDocument = z.infer<typeof policySchema>;
export type SettingsSpec = z.infer<typeof defaults>;
export type RouteSpec = z.infer<typeof route>;
export type When = z.infer<typeof when>;
export type KeySpec = z.infer<typeof key>;
