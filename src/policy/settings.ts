import { charsetNamed } from "../bytes/charset.ts";
import { DEFAULT_MAX_BUFFER_BYTES } from "../format/context.ts";
import type { Format } from "../format/format.ts";
import type { Formats } from "../format/formats.ts";
import { compileFields } from "../json/rules/fields.ts";
import { type Diagnostics, quoted } from "../schema/diagnostics.ts";
import { suggestion } from "../schema/suggest.ts";
import type { TextTemplate } from "../template/parse.ts";
import { compileText } from "../template/parse.ts";
import { REPLY_VARIABLES, REQUEST_VARIABLES } from "../template/variables.ts";
import { pathsAreValid } from "./field-rules.ts";
import { compileKey, HEADER_PREFIX } from "./keys.ts";
import { FORMAT_SETTINGS, type HeaderRules, type OriginSetting, type Settings } from "./route.ts";
import { checkFormatUse } from "./route-checks.ts";
import type { SettingsSpec } from "./schema.ts";

const COMMON_CHARSETS = [
  "utf-8",
  "utf-16le",
  "gbk",
  "gb18030",
  "big5",
  "shift_jis",
  "euc-jp",
  "euc-kr",
  "iso-8859-1",
];

/** Each setting for field rules, and where the sets of rules that it was made from are kept. */
const FIELD_SETTINGS = [
  ["fields", "fieldRules"],
  ["requestFields", "requestFieldRules"],
] as const;

export function baseSettings(raw: Format): Settings {
  return {
    format: raw,
    requestFormat: raw,
    originRequestFormat: raw,
    originFormat: raw,
    trustCallers: false,
    once: false,
    vars: new Map(),
    fieldRules: [],
    fields: undefined,
    requestFieldRules: [],
    requestFields: undefined,
    originType: undefined,
    keys: { sign: [{ secret: "SIGNING_KEY" }] },
    origin: undefined,
    rewrite: undefined,
    requestHeaders: new Map(),
    responseHeaders: new Map(),
    charset: "utf-8",
    timeoutMs: 30_000,
    maxBufferBytes: DEFAULT_MAX_BUFFER_BYTES,
    cache: undefined,
    exposeErrors: false,
    openapi: false,
  };
}

export const BASE_URL_RULE =
  'an http or https URL such as "https://api.example.com/v1", with no query or credentials';

export function baseUrl(text: string): URL | undefined {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  return url &&
    /^https?:$/.test(url.protocol) &&
    !(url.search || url.hash || url.username || url.password)
    ? url
    : undefined;
}

/** A base URL's path, with no slash at its end. */
export const prefixOf = (base: URL): string => base.pathname.replace(/\/+$/, "");

function compileOrigin(
  spec: NonNullable<SettingsSpec["origin"]>,
  diagnostics: Diagnostics,
): OriginSetting | undefined {
  if (typeof spec !== "string" || spec === "zone") return spec;
  return (
    baseUrl(spec) ??
    diagnostics.report(`must be "zone", {"service": BINDING}, or ${BASE_URL_RULE}.`)
  );
}

function mergeHeaders<Spec, Value>(
  inherited: HeaderRules<Value>,
  specs: Record<string, Spec | null> | undefined,
  diagnostics: Diagnostics,
  compile: (spec: Spec, diagnostics: Diagnostics) => Value,
): HeaderRules<Value> {
  if (!specs) return inherited;
  const merged = new Map(inherited);
  for (const [name, spec] of Object.entries(specs)) {
    merged.set(name.toLowerCase(), {
      name,
      value: spec === null ? null : compile(spec, diagnostics.at(name)),
    });
  }
  return merged;
}

function requestHeader(
  spec: string | { secret: string },
  diagnostics: Diagnostics,
): TextTemplate | { secret: string } {
  if (typeof spec === "string") return compileText(spec, REQUEST_VARIABLES, diagnostics);
  if (!spec.secret.startsWith(HEADER_PREFIX))
    diagnostics
      .at("secret")
      .report(`only a secret whose name starts with ${HEADER_PREFIX} can be sent.`);
  return spec;
}

/** Compiles settings on top of those that they inherit. */
export function compileSettings(
  spec: SettingsSpec,
  inherited: Settings,
  formats: Formats,
  diagnostics: Diagnostics,
): Settings {
  const settings = { ...inherited };
  for (const name of FORMAT_SETTINGS) {
    if (spec[name] === undefined) continue;
    settings[name] = formats.compile(spec[name], diagnostics.at(name));
    checkFormatUse(name, settings[name], diagnostics.at(name));
  }
  if (spec.vars) settings.vars = new Map([...inherited.vars, ...Object.entries(spec.vars)]);
  settings.once = spec.once ?? inherited.once;
  settings.trustCallers = spec.trustCallers ?? inherited.trustCallers;

  for (const [name, sets] of FIELD_SETTINGS) {
    const given = spec[name];
    if (given === undefined || (given && !pathsAreValid(given, diagnostics.at(name)))) continue;
    settings[sets] = given ? [...inherited[sets], given] : [];
    settings[name] = given ? compileFields(settings[sets]) : undefined;
  }
  settings.originType = spec.originType ?? inherited.originType;
  for (const [role, given] of Object.entries(spec.keys ?? {})) {
    const at = diagnostics.at("keys", role);
    const refs = Array.isArray(given)
      ? given.map((key, index) => compileKey(key, at.at(index)))
      : [compileKey(given, at)];
    settings.keys = { ...settings.keys, [role]: refs };
  }

  if (spec.origin !== undefined)
    settings.origin = compileOrigin(spec.origin, diagnostics.at("origin"));
  if (spec.rewrite !== undefined)
    settings.rewrite = compileText(spec.rewrite, REQUEST_VARIABLES, diagnostics.at("rewrite"));
  if (spec.headers) {
    const { request, response } = spec.headers;
    settings.requestHeaders = mergeHeaders(
      inherited.requestHeaders,
      request,
      diagnostics.at("headers", "request"),
      requestHeader,
    );
    settings.responseHeaders = mergeHeaders(
      inherited.responseHeaders,
      response,
      diagnostics.at("headers", "response"),
      (text, at) => compileText(text, REPLY_VARIABLES, at),
    );
  }
  if (spec.charset !== undefined) {
    const charset = charsetNamed(spec.charset);
    if (charset) settings.charset = charset;
    else
      diagnostics
        .at("charset")
        .report(`no charset ${quoted(spec.charset)}. ${suggestion(spec.charset, COMMON_CHARSETS)}`);
  }
  settings.timeoutMs = spec.timeoutMs ?? inherited.timeoutMs;
  settings.maxBufferBytes = spec.maxBufferBytes ?? inherited.maxBufferBytes;
  settings.cache = spec.cache ?? inherited.cache;
  settings.exposeErrors = spec.exposeErrors ?? inherited.exposeErrors;
  settings.openapi = spec.openapi ?? inherited.openapi;
  return settings;
}
