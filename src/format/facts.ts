// What a step declares about itself. The link pass, plans, `check`, the page and the OpenAPI
// rewriter read these facts, and never ask which step it is.

import type { Encoding } from "../bytes/encoding.ts";
import type { KeyUse } from "../crypto/import.ts";
import { FORM_TYPE } from "../http/media.ts";
import type { MemberPath } from "../json/object/member-path.ts";
import type { JsonTemplate, ObjectTemplate } from "../template/json-template.ts";
import { isLossless, type Variable } from "../template/parse.ts";
import type { Codes } from "./steps/wrap/codes.ts";

/** A JSON envelope, compiled. */
export interface Envelope {
  success: JsonTemplate | undefined;
  failure: JsonTemplate | undefined;
  /** For waxseal's own failures, where it differs from `failure`. */
  ownFailure: JsonTemplate | undefined;
  /** `success` as it is read, which may be more lenient than it is written. */
  successToRead: JsonTemplate | undefined;
  /** When opening: a success that states no code. */
  codelessSuccess: JsonTemplate | undefined;
  /** When opening: a body with the literals of one of these is a failure, and stays whole. */
  failsWhen: readonly JsonTemplate[];
  /** When opening: the status of a failure, by its code or sub-code. */
  statuses: readonly (readonly [pattern: string, status: number])[];
  codes: Codes | undefined;
  /** The JSON types of the codes that it sends. */
  codeTypes: ReadonlySet<string>;
  /** The JSON types that a success's code has in the envelope. */
  successCodeTypes: ReadonlySet<string>;
  /** Further codes that mean success when it is opened. */
  successCodes: readonly string[];
  /** The protocol's own codes, if it has a closed list of them. */
  ownCodes: readonly string[] | undefined;
  /** What becomes of the members that its templates do not name, when it is opened. */
  rest: "body" | "left out";
  httpStatus: "keep" | 200;
  contentType: string;
  /** A template has `${body.…}` or a filtered `${body}`, which cannot stream. */
  readsBody: boolean;
  /** Whether a body that already is this envelope is left alone. Unset: unless the format signs. */
  recognize: boolean | undefined;
}

/** What sealing makes of the body. */
export type Output =
  /** The body stays as it is. With `envelope`, waxseal's own failures still get that. */
  | { kind: "same"; envelope?: Envelope }
  /** It goes into a JSON envelope. */
  | { kind: "envelope"; envelope: Envelope }
  /** It is a JSON object, and gains these members. */
  | { kind: "members"; members: ObjectTemplate }
  /**
   * A JSON object becomes named fields, as in a form or XML. Once opened, every scalar is a string.
   */
  | {
      kind: "fields";
      mediaType: string;
      query?: "*" | readonly string[] | undefined;
      /** Set where the fields are nested elements under a root of this name. */
      root?: string;
    }
  /** It becomes text or bytes that cannot be read as JSON until the step is undone. */
  | { kind: "text"; mediaType: string; encodings?: readonly Encoding[] }
  | { kind: "bytes"; mediaType: string }
  /** Only the step's code knows. */
  | { kind: "unknown" };

/** The part of a body that a signature covers. */
export interface BodyCoverage {
  body: "whole" | "members" | "none";
  /** The members that it names, as `${body.a.b}` does. */
  paths: readonly MemberPath[];
  /** Set where it covers every top-level member but these, as `${sorted}` does. */
  allBut: readonly string[] | undefined;
  firstMember: boolean;
}

/** What a signature covers. */
export interface Coverage extends BodyCoverage {
  method: boolean;
  /** `target` is the path and the query. */
  address: "target" | "path" | "none";
  /** The query parameters that it reads by name. None of them may repeat. */
  parameters: readonly string[];
  time: boolean;
  /** The variables that it signs by name, or sends in a member that it signs. */
  variables: readonly Variable[];
  /** Those that it only seems to sign, since a filter loses a part of each: `${iv|lower}`. */
  lossy: readonly Variable[];
  /** Opening also delivers the part of the body that it leaves out, under `allowUnsigned`. */
  deliversUnsigned: boolean;
  /** It covers the body's bytes as they travel, so nothing may change or compress them later. */
  wireBytes: boolean;
  /** How far a signed time may be from now. */
  toleranceSeconds: number;
  /** How the signature is written, where the policy chooses that. */
  encoding?: readonly Encoding[];
}

/** Something valid that `waxseal check` should tell the policy's author. */
export interface Caution {
  rule: string;
  message: string;
  /** Where it matters. */
  when: "opening requests" | "opening" | "always";
}

export interface StepFacts {
  purpose: "envelope" | "signature" | "encryption" | "encoding" | "other";
  /** A few words that tell it from other steps of its name, such as `RS256`. */
  summary: string;
  output: Output;
  /** The key that it needs. Its purpose and the direction decide the key's role. */
  key?: KeyUse;
  /** When opening, the message names its key, so only that one is loaded. */
  keyChoice?: "by id";
  /** Every step whose purpose is `signature` has this. */
  coverage?: Coverage;
  /** An unauthenticated cipher may decrypt a request only after a signature has verified. */
  cipher?: { name: string; authenticated: boolean; allowWeak: boolean };
  /** The variables in its templates. */
  variables?: readonly Variable[];
  /** Those of them that it writes into the message, where that is not all. */
  sentVariables?: readonly Variable[];
  /** The variables that it leaves for later steps' templates to send, such as `iv`. */
  provides?: readonly string[];
  /** The headers that it adds, each with a description. */
  addsHeaders?: Readonly<Record<string, string>>;
  /** Those of them that say who the caller is, as `${signer}` does. */
  identityHeaders?: readonly string[];
  /** The request headers that can change what it makes of a success, for a 304's `Vary`. */
  readsHeaders?: readonly string[];
  cautions?: readonly Caution[];
}

export const WHOLE_BODY: BodyCoverage = {
  body: "whole",
  paths: [],
  allBut: undefined,
  firstMember: false,
};

/** What a signature over these variables covers of a request's method and address. */
export function requestCoverage(
  variables: readonly Variable[],
): Pick<Coverage, "method" | "address"> {
  const has = (part: Variable["covers"]): boolean =>
    variables.some((each) => each.covers === part && isLossless(each));
  return {
    method: has("method"),
    address: has("target") ? "target" : has("path") ? "path" : "none",
  };
}

/** Whether all of the member at this path is signed, wherever it stands in its object. */
export function coversPath({ body, paths, allBut }: BodyCoverage, path: MemberPath): boolean {
  const [top] = path;
  if (body === "whole" || (top !== undefined && allBut && !allBut.includes(top))) return true;
  return paths.some((signed) => signed.every((name, at) => name === path[at]));
}

/** A step, as far as it is known by what it declares. */
export interface Declared {
  facts: StepFacts;
}

/** A step with its name in a policy. */
export interface NamedStep extends Declared {
  name: string;
}

export const signs = ({ facts }: Declared): boolean => facts.purpose === "signature";

/** It signs or encrypts. */
export const protects = (step: Declared): boolean =>
  signs(step) || step.facts.purpose === "encryption";

export const signsSomeBody = ({ facts: { coverage } }: Declared): boolean =>
  coverage !== undefined && coverage.body !== "none";

export const changesBody = ({ facts }: Declared): boolean => facts.output.kind !== "same";

/** The encodings that a step applies, if that is all it does. */
export const encodingsOf = ({ facts: { output } }: Declared): readonly Encoding[] | undefined =>
  output.kind === "text" ? output.encodings : undefined;

export const envelopeIn = ({ facts: { output } }: Declared): Envelope | undefined =>
  output.kind === "envelope" ? output.envelope : undefined;

export const writesForm = ({ facts: { output } }: Declared): boolean =>
  output.kind === "fields" && output.mediaType === FORM_TYPE;
