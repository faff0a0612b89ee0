import type { RuleState } from "../json/rules/fields.ts";
import type { UrlRewriter } from "../json/rules/scalars.ts";
import type { Document } from "./document.ts";

/** The members that the rules' paths name at one state. */
export interface NamedMembers {
  /** Those that stay, and that the rules treat otherwise than the members with no rule. */
  special: { name: string; ignoreCase: boolean }[];
  /** The distinct states of them all. */
  states: RuleState[];
}

/** What the code for each kind of keyword needs in order to filter the schemas inside it. */
export interface SchemaFilter {
  readonly doc: Document;
  readonly publicUrl: UrlRewriter;
  /** The schema of what the rules leave. It is the very same object if they change nothing. */
  at(schema: unknown, state: RuleState): unknown;
  /** Whether a value of this schema is still there after the rules. */
  stays(schema: unknown, state: RuleState, isMember?: boolean): "always" | "maybe" | "never";
  /** The reference to a shared schema as the rules leave it. */
  variantOf(ref: string, state: RuleState): string;
  namedMembers(state: RuleState): NamedMembers;
}
