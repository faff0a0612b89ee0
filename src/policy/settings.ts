import { charsetNamed } from "../bytes/charset.ts";
import { DEFAULT_MAX_BUFFER_BYTES } from "../format/context.ts";
import type { Format, Formats } from "../format/formats.ts";
import { compileFields } from "../json/fields.ts";
import { type Diagnostics, quoted } from "../schema/diagnostics.ts";
import { suggestion } from "../schema/suggest.ts";
import { compileText, type TextTemplate } from "../template/text-template.ts";
import { REPLY_VARIABLES, REQUEST_VARIABLES } from "../template/variables.ts";
import { pathsAreValid } from "./field-rules.ts";
import { compileKey, HEADER_PREFIX } from "./keys.ts";
import type { HeaderRules, OriginSetting, Settings } from "./route.ts";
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

export function baseSettings(raw: Format): Settings {
  return {
    format: raw,
    requestFormat: raw,
    originFormat: raw,
    fieldRules: [],
    fields: undefined,
    keys: { sign: [{ secret: "SIGNING_KEY" }] },
    origin: undefined,
    rewrite: undefined,
    requestHeaders: new Map(),
    responseHeaders: new Map(),
    charset: "utf-8",
    timeoutMs: 30_000,
    maxBufferBytes: DEFAULT_MAX_BUFFER_BYTES,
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

function compileOrigin(
  spec: NonNullable<SettingsSpec["origin"]>,
  place: Diagnostics,
): OriginSetting | undefined {
  if (typeof spec !== "string" || spec === "zone") return spec;
  return (
    baseUrl(spec) ?? place.report(`must be "zone", {"service": BINDING}, or ${BASE_URL_RULE}.`)
  );
}

function mergeHeaders<Spec, Value>(
  inherited: HeaderRules<Value>,
  specs: Record<string, Spec | null> | undefined,
  place: Diagnostics,
  compile: (spec: Spec, place: Diagnostics) => Value,
): HeaderRules<Value> {
  if (!specs) return inherited;
  const merged = new Map(inherited);
  for (const [name, spec] of Object.entries(specs)) {
    merged.set(name.toLowerCase(), {
      name,
      value: spec === null ? null : compile(spec, place.at(name)),
    });
  }
  return merged;
}

function requestHeader(
  spec: string | { secret: string },
  place: Diagnostics,
): TextTemplate | { secret: string } {
  if (typeof spec === "string") return compileText(spec, REQUEST_VARIABLES, place);
  if (!spec.secret.startsWith(HEADER_PREFIX))
    place.at("secret").report(`only a secret whose name starts with ${HEADER_PREFIX} can be sent.`);
  return spec;
}

/** CBC's padding errors let a sender decrypt by trial, unless a signature turns the trials away first. */
function checkPadding({ steps }: Format, place: Diagnostics): void {
  const exposed = steps.findLast(
    ({ key, protects }) => protects === "signs" || (key?.algorithm === "AES-CBC" && !key.allowWeak),
  );
  if (exposed?.protects !== "encrypts") return;
  place.report(
    'AES-CBC may open a request only after a signature. Add a signing step after it, use AES-GCM, or set "allowWeak": true.',
  );
}

/** Compiles settings on top of those that they inherit. */
export function compileSettings(
  spec: SettingsSpec,
  inherited: Settings,
  formats: Formats,
  place: Diagnostics,
): Settings {
  const settings = { ...inherited };
  for (const name of ["format", "requestFormat", "originFormat"] as const) {
    if (spec[name] !== undefined) settings[name] = formats.compile(spec[name], place.at(name));
  }
  if (spec.requestFormat !== undefined)
    checkPadding(settings.requestFormat, place.at("requestFormat"));

  if (spec.fields === false) {
    Object.assign(settings, { fieldRules: [], fields: undefined });
  } else if (spec.fields && pathsAreValid(spec.fields, place.at("fields"))) {
    settings.fieldRules = [...inherited.fieldRules, spec.fields];
    settings.fields = compileFields(settings.fieldRules);
  }
  for (const [role, given] of Object.entries(spec.keys ?? {})) {
    const at = place.at("keys", role);
    const refs = Array.isArray(given)
      ? given.map((key, index) => compileKey(key, at.at(index)))
      : [compileKey(given, at)];
    settings.keys = { ...settings.keys, [role]: refs };
  }

  if (spec.origin !== undefined) settings.origin = compileOrigin(spec.origin, place.at("origin"));
  if (spec.rewrite !== undefined)
    settings.rewrite = compileText(spec.rewrite, REQUEST_VARIABLES, place.at("rewrite"));
  if (spec.headers) {
    const { request, response } = spec.headers;
    settings.requestHeaders = mergeHeaders(
      inherited.requestHeaders,
      request,
      place.at("headers", "request"),
      requestHeader,
    );
    settings.responseHeaders = mergeHeaders(
      inherited.responseHeaders,
      response,
      place.at("headers", "response"),
      (text, at) => compileText(text, REPLY_VARIABLES, at),
    );
  }
  if (spec.charset !== undefined) {
    const charset = charsetNamed(spec.charset);
    if (charset) settings.charset = charset;
    else
      place
        .at("charset")
        .report(`no charset ${quoted(spec.charset)}. ${suggestion(spec.charset, COMMON_CHARSETS)}`);
  }
  settings.timeoutMs = spec.timeoutMs ?? inherited.timeoutMs;
  settings.maxBufferBytes = spec.maxBufferBytes ?? inherited.maxBufferBytes;
  settings.exposeErrors = spec.exposeErrors ?? inherited.exposeErrors;
  settings.openapi = spec.openapi ?? inherited.openapi;
  return settings;
}
