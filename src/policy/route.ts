import type { KeyRef } from "../crypto/keyring.ts";
import type { Format } from "../format/formats.ts";
import type { Role } from "../format/roles.ts";
import type { FieldRules, Fields } from "../json/fields.ts";
import type { TextTemplate } from "../template/text-template.ts";
import type { Pattern } from "./pattern.ts";
import type { SettingsSpec } from "./schema.ts";
import type { Condition } from "./when.ts";

export type OriginSetting = URL | "zone" | { service: string };

/** Rules by the header's name in lower case. Null removes the header. */
export type HeaderRules<Value> = ReadonlyMap<string, { name: string; value: Value | null }>;

/** Settings, compiled, with the defaults merged in. */
export interface Settings {
  format: Format;
  requestFormat: Format;
  originFormat: Format;
  fieldRules: readonly FieldRules[];
  fields: Fields | undefined;
  keys: Partial<Record<Role, readonly KeyRef[]>>;
  origin: OriginSetting | undefined;
  rewrite: TextTemplate | undefined;
  requestHeaders: HeaderRules<TextTemplate | { secret: string }>;
  responseHeaders: HeaderRules<TextTemplate>;
  charset: string;
  timeoutMs: number;
  maxBufferBytes: number;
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
