import type { KeyRef } from "../crypto/keyring.ts";
import type { Format } from "../format/format.ts";
import type { Role } from "../format/leg.ts";
import type { FieldRules, Fields } from "../json/rules/fields.ts";
import type { TextTemplate } from "../template/parse.ts";
import type { Pattern } from "./pattern.ts";
import type { SettingsSpec } from "./schema.ts";
import type { Condition } from "./when.ts";

export type OriginSetting = URL | "zone" | { service: string };

/** Rules by the header's name in lower case. Null removes the header. */
export type HeaderRules<Value> = ReadonlyMap<string, { name: string; value: Value | null }>;

export type KeyTable = Partial<Record<Role, readonly KeyRef[]>>;

/** The settings that name a format: one for each of the four directions. */
export const FORMAT_SETTINGS = [
  "format",
  "requestFormat",
  "originRequestFormat",
  "originFormat",
] as const;

export type FormatSetting = (typeof FORMAT_SETTINGS)[number];

/** Settings, compiled, with the defaults merged in. */
export interface Settings {
  format: Format;
  requestFormat: Format;
  originRequestFormat: Format;
  originFormat: Format;
  trustCallers: boolean;
  once: boolean;
  vars: ReadonlyMap<string, string>;
  fieldRules: readonly FieldRules[];
  fields: Fields | undefined;
  requestFieldRules: readonly FieldRules[];
  requestFields: Fields | undefined;
  originType: SettingsSpec["originType"];
  keys: KeyTable;
  origin: OriginSetting | undefined;
  rewrite: TextTemplate | undefined;
  requestHeaders: HeaderRules<TextTemplate | { secret: string }>;
  responseHeaders: HeaderRules<TextTemplate>;
  charset: string;
  timeoutMs: number;
  maxBufferBytes: number;
  cache: boolean | undefined;
  exposeErrors: boolean;
  openapi: boolean;
}

export interface Route extends Settings {
  /** Its `match`, or "defaults". */
  name: string;
  /** Its place in `routes`. The defaults come after every route. */
  index: number;
  pattern: Pattern;
  conditions: readonly Condition[];
  /** Its settings as they were written, after those of the defaults. */
  written: readonly SettingsSpec[];
}
