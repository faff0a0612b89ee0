// Every setting of a route, in one table. The policy's types, its validation, its JSON Schema,
// inheritance from the defaults and `waxseal diff` all follow from it.

import { charsetNamed } from "../bytes/charset.ts";
import { type Format, formatOfSteps, type Leg, legOf } from "../format/format.ts";
import type { Formats } from "../format/formats.ts";
import { type FormatSpec, formatSchema } from "../format/steps/table.ts";
import { compileFields, type Fields } from "../json/rules/fields.ts";
import type { FieldRules } from "../json/rules/rule-tree.ts";
import { type Diagnostics, quoted, suggestion } from "../schema/diagnostics.ts";
import * as is from "../schema/is.ts";
import { bindingName, type Help, help, option } from "../schema/options.ts";
import { compileText } from "../template/parse.ts";
import { REPLY_VARIABLES, REQUEST_VARIABLES } from "../template/variables.ts";
import { fieldsSchema, pathsAreValid, requestFieldsSchema } from "./field-rules.ts";
import { compileHeaders, headersSchema } from "./headers.ts";
import { compileKeys, keysSchema } from "./keys.ts";
import { compileQuery, querySchema } from "./query.ts";
import {
  compileReshape,
  compileTables,
  type ReshapeSpec,
  reshapeSchema,
  tablesSchema,
} from "./reshape.ts";
import { compileRespond, respondSchema } from "./respond.ts";
import { WARNING_NAMES, type WarningName } from "./warning-names.ts";

interface Setting<Spec = unknown, Value = unknown> {
  about: Help;
  schema: is.Schema<Spec>;
  /** Its value where neither the route nor the defaults set it. Default: undefined. */
  initial?: Value;
  /** Its value where it is set, if that is not as written. `at` is its place in the policy. */
  compile?(spec: Spec, at: Diagnostics, inherited: Value, formats: Formats): Value;
  /** What `compile` does with the inherited value, if it does not replace it. */
  merge?: "by name" | "add";
  /** `diff` lists its members one by one, as in `keys.sign`. */
  listsMembers?: true;
  /** Those of its members whose own members `diff` lists, as in `headers.request.X-Id`. */
  groups?: readonly string[];
  /** It also bears on requests that are refused with 405, or on CORS preflights. */
  alsoFor?: readonly ("refused" | "preflight")[];
  /** Only `waxseal check` reads it, so it bears on no request. */
  forCheck?: true;
}

/** The four settings that name a format, each with what the Worker does with it, and to whom. */
const LEGS = {
  format: ["seal", "caller"],
  requestFormat: ["open", "caller"],
  originRequestFormat: ["seal", "origin"],
  originFormat: ["open", "origin"],
} as const;

export type FormatSetting = keyof typeof LEGS;

export const FORMAT_SETTINGS = Object.keys(LEGS) as FormatSetting[];

export const legIn = (name: FormatSetting, format: Format): Leg =>
  legOf(format, LEGS[name][0], LEGS[name][1]);

/** Reports what makes a format unfit for the setting that names it. */
function checkFormatUse(setting: FormatSetting, format: Format, diagnostics: Diagnostics): void {
  // Its errors are a padding oracle, unless a signature check rejects forged messages first.
  const cipher =
    setting === "requestFormat" && format.exposedCiphers.findLast(({ allowWeak }) => !allowWeak);
  if (cipher) {
    diagnostics.report(
      `${cipher.name} may open a request only after a signature. ` +
        'Add a signing step after it, use AES-GCM, or set "allowWeak": true.',
    );
  }
  const isOfResponses = setting === "format" || setting === "originFormat";
  const hasQuery = format.steps.some(
    ({ facts: { output } }) => output.kind === "fields" && output.query,
  );
  if (isOfResponses && hasQuery)
    diagnostics.report('a response has no query, so a form cannot have "query" here.');
}

const RAW = formatOfSteps("raw", []);

const formatRow = (
  name: FormatSetting,
): Required<Pick<Setting<FormatSpec, Format>, "schema" | "initial" | "compile">> => ({
  schema: formatSchema,
  initial: RAW,
  compile(spec, at, _, formats) {
    const format = formats.compile(spec, at);
    checkFormatUse(name, format, at);
    return format;
  },
});

const FIELDS_ROW = {
  compile(
    rules: FieldRules | false,
    at: Diagnostics,
    inherited: Fields | undefined,
  ): Fields | undefined {
    if (!rules) return undefined;
    return pathsAreValid(rules, at)
      ? compileFields([...(inherited?.sets ?? []), rules])
      : inherited;
  },
  merge: "add",
} as const;

const FLAG_ROW = { schema: is.boolean(), initial: false };

export type OriginSetting = URL | "zone" | { service: string };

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
  spec: string | { service: string },
  at: Diagnostics,
): OriginSetting | undefined {
  if (typeof spec !== "string" || spec === "zone") return spec;
  return baseUrl(spec) ?? at.report(`must be "zone", {"service": BINDING}, or ${BASE_URL_RULE}.`);
}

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

type Vars = ReadonlyMap<string, string>;
type Names = readonly WarningName[];

const TABLE = {
  format: {
    ...formatRow("format"),
    about: help("What the caller gets: a format's name, a step, or a list of these. Default raw."),
    alsoFor: ["refused"],
  },
  requestFormat: {
    ...formatRow("requestFormat"),
    about: help("The format that callers' requests arrive in. Default raw."),
  },
  once: {
    ...FLAG_ROW,
    about: help(
      "Let each signed request through one time. It needs a signed time, and the binding REPLAYS.",
    ),
  },
  reportOnly: {
    ...FLAG_ROW,
    about: help("Only log the requests that requestFormat would refuse. All go on as they came."),
  },
  originRequestFormat: {
    ...formatRow("originRequestFormat"),
    about: help("The format that requests are sent to the origin in. Default raw."),
  },
  trustCallers: {
    ...FLAG_ROW,
    about: help("Let originRequestFormat sign for callers that no requestFormat has verified."),
  },
  vars: {
    about: help("Texts for ${vars.NAME}. They merge with those of the defaults, by name."),
    schema: is.record(is.string(), is.string()),
    initial: new Map(),
    compile: (vars: Record<string, string>, _, inherited: Vars): Vars =>
      new Map([...inherited, ...Object.entries(vars)]),
    merge: "by name",
    listsMembers: true,
    alsoFor: ["refused", "preflight"],
  },
  originFormat: {
    ...formatRow("originFormat"),
    about: help("The format that the origin answers in. Default raw."),
  },
  fields: {
    ...FIELDS_ROW,
    schema: is.union([fieldsSchema, is.exactly(false)]),
    about: help("Rules on the JSON body. false exempts a route from the defaults' rules."),
    listsMembers: true,
  },
  requestFields: {
    ...FIELDS_ROW,
    schema: is.union([requestFieldsSchema, is.exactly(false)]),
    about: help("Rules on the caller's JSON body. false exempts a route from the defaults' rules."),
  },
  reshape: {
    about: help(
      "Paths in a JSON success, and the template that replaces each value there. A list runs in order. false undoes the default.",
    ),
    schema: reshapeSchema,
    compile: (spec: ReshapeSpec, at) => compileReshape(spec, REPLY_VARIABLES, at),
  },
  requestReshape: {
    about: help("As reshape, for the caller's JSON body."),
    schema: reshapeSchema,
    compile: (spec: ReshapeSpec, at) => compileReshape(spec, REQUEST_VARIABLES, at),
  },
  tables: {
    about: help(
      "Tables for the filter table(NAME). They merge with those of the defaults, by name.",
    ),
    schema: tablesSchema,
    initial: new Map(),
    compile: compileTables,
    merge: "by name",
    listsMembers: true,
    alsoFor: ["refused", "preflight"],
  },
  originType: {
    about: help("What the origin's successes are, whatever their Content-Type says."),
    schema: is.oneOf(["json", "text", "file"]),
  },
  keys: {
    about: help("The key for each role."),
    schema: keysSchema,
    initial: { sign: [{ secret: "SIGNING_KEY" }] },
    compile: compileKeys,
    merge: "by name",
    listsMembers: true,
  },
  respond: {
    about: help("A reply that the Worker gives by itself. No handler or origin is called."),
    schema: respondSchema,
    compile: compileRespond,
    alsoFor: ["preflight"],
  },
  origin: {
    about: help('A base URL, {"service": BINDING} or "zone". Default: the variable ORIGIN.'),
    schema: is.union([is.string(), is.object({ service: bindingName })]),
    compile: compileOrigin,
    alsoFor: ["preflight"],
  },
  rewrite: {
    about: help("A text template for the path that is sent to the origin."),
    schema: is.string(),
    compile: (text: string, at) => compileText(text, REQUEST_VARIABLES, at),
    alsoFor: ["preflight"],
  },
  query: {
    about: help(
      "Query parameters for the origin or a handler: a text template, or null to remove one.",
    ),
    schema: querySchema,
    initial: new Map(),
    compile: compileQuery,
    merge: "by name",
    listsMembers: true,
    alsoFor: ["preflight"],
  },
  headers: {
    about: help("Headers to set or remove."),
    schema: headersSchema,
    initial: { request: new Map(), response: new Map() },
    compile: compileHeaders,
    merge: "by name",
    listsMembers: true,
    groups: ["request", "response"],
    alsoFor: ["refused", "preflight"],
  },
  charset: {
    about: help(
      "The encoding of origin text that declares none, and of forms and signed bodies that are not UTF-8. Default utf-8.",
    ),
    schema: is.string(),
    initial: "utf-8",
    compile: (label: string, at) =>
      charsetNamed(label) ??
      at.report(`no charset ${quoted(label)}. ${suggestion(label, COMMON_CHARSETS)}`) ??
      label,
  },
  timeoutMs: {
    about: help(
      "The longest wait for the origin's headers, and for each part of its body. Default 30000.",
    ),
    schema: is.integer({ minimum: 1, maximum: 2 ** 31 - 1 }),
    initial: 30_000,
    alsoFor: ["preflight"],
  },
  maxBufferBytes: {
    about: help("The largest body for steps that need all of it at once. Default 8 MiB."),
    schema: is.integer({ minimum: 1 }),
    initial: 8 * 1024 * 1024,
  },
  cache: {
    about: help(
      "Whether Cloudflare's cache may keep the origin's answers. Default: not on a route that " +
        "signs, encrypts, opens requests or sets request headers.",
    ),
    schema: is.boolean(),
  },
  exposeErrors: {
    ...FLAG_ROW,
    about: help("Let the message and body of an origin's 5xx into the envelope."),
  },
  openapi: {
    ...FLAG_ROW,
    about: help("This route serves the origin's OpenAPI document, rewritten to match the policy."),
  },
  log: {
    about: help('Which requests write a log line. Default "failures": those that waxseal fails.'),
    schema: is.oneOf(["failures", "all"]),
    initial: "failures",
    alsoFor: ["refused", "preflight"],
  },
  acceptWarnings: {
    about: help("Warnings that waxseal check leaves out here. They add to those of the defaults."),
    schema: is.array(is.oneOf(WARNING_NAMES)),
    initial: [],
    compile: (names: Names, _, inherited: Names): Names => [...inherited, ...names],
    forCheck: true,
  },
} satisfies Record<string, Setting>;

type Table = typeof TABLE;
type SpecOf<Name extends keyof Table> = is.Infer<Table[Name]["schema"]>;

/** Settings, compiled, with the defaults merged in. */
export type Settings = {
  [Name in keyof Table]:
    | (Table[Name] extends { compile(...given: never): infer Value } ? Value : SpecOf<Name>)
    | (Table[Name] extends { initial: unknown } ? never : undefined);
};

export const SETTINGS = new Map(Object.entries(TABLE)) as ReadonlyMap<string, Setting>;

const eachSetting = (pick: (setting: Setting) => unknown): unknown =>
  Object.fromEntries([...SETTINGS].map(([name, setting]) => [name, pick(setting)]));

export const INITIAL_SETTINGS = eachSetting(({ initial }) => initial) as Settings;

export const SETTING_SCHEMAS = eachSetting(({ schema, about }) => option(schema, about)) as {
  [Name in keyof Table]: is.Optional<SpecOf<Name>>;
};

export const settingsSchema = is.object(SETTING_SCHEMAS);

export type SettingsSpec = is.Infer<typeof settingsSchema>;

/** Compiles settings on top of those that they inherit. */
export function compileSettings(
  specs: SettingsSpec,
  inherited: Settings,
  formats: Formats,
  diagnostics: Diagnostics,
): Settings {
  const settings: Record<string, unknown> = { ...inherited };
  for (const [name, spec] of Object.entries(specs)) {
    const setting = SETTINGS.get(name);
    if (!setting || spec === undefined) continue;
    const { compile } = setting;
    settings[name] = compile ? compile(spec, diagnostics.at(name), settings[name], formats) : spec;
  }
  return settings as Settings;
}

export interface SettingsInEffect extends Settings {
  /** The `requestFormat` that `reportOnly` only checks. */
  reportedFormat?: Format;
}

/** The format that a setting runs, whether or not its refusals are only reported. */
export const formatIn = (settings: SettingsInEffect, name: FormatSetting): Format =>
  (name === "requestFormat" && settings.reportedFormat) || settings[name];

/** Under `reportOnly` the `requestFormat` is raw, so no code can take the route for one that verifies. */
function withReportedFormat(settings: Settings): SettingsInEffect {
  const { requestFormat } = settings;
  if (requestFormat.steps.length === 0) return { ...settings, reportOnly: false };
  return { ...settings, requestFormat: RAW, reportedFormat: requestFormat };
}

/** The settings that take effect. A route with `respond` has no use for those about the origin. */
export function settingsInEffect(given: Settings): SettingsInEffect {
  const settings = given.reportOnly ? withReportedFormat(given) : given;
  if (!settings.respond) return settings;
  return {
    ...settings,
    origin: undefined,
    rewrite: undefined,
    query: INITIAL_SETTINGS.query,
    requestReshape: undefined,
    headers: { ...settings.headers, request: INITIAL_SETTINGS.headers.request },
    originRequestFormat: RAW,
    trustCallers: false,
    originFormat: RAW,
    originType: undefined,
    cache: undefined,
    exposeErrors: false,
    openapi: false,
  };
}
