// The ways in which a body can enter the signed text.

import { type Bytes, NO_BYTES } from "../../bytes/bytes.ts";
import { attempt, Fault } from "../../fault.ts";
import {
  type SignedBody,
  type SortedOptions,
  StringToSign,
  withSecret,
} from "../../format/steps/sign/string-to-sign.ts";
import { bodyPartsOf } from "../../format/steps/wrap/seal.ts";
import { entriesOf } from "../../json/object/member-path.ts";
import { OPEN_OBJECT } from "../../json/scan/tokens.ts";
import { Diagnostics } from "../../schema/diagnostics.ts";
import { compileVariable } from "../../template/parse.ts";
import { asBytes, type Scope } from "../../template/scope.ts";

export interface Content {
  /** What stands between `${` and `}`, before any digest. */
  variable: string;
  sorted?: SortedOptions | undefined;
  /** Such as `|sha256|hex`. */
  filters: string;
  cost: number;
}

const MAX_NAMES = 40;
/** Members that protocols often leave out of their sorted pairs. */
const ABOUT_SIGNATURE = /sign|alg|method|charset|version|cert|key_?id|encrypt/i;
const USABLE_NAME = /^[^.|{}\s]+$/;

type Choice<T> = [value: T, cost: number];

const costing = <T>(cost: number, values: readonly T[]): Choice<T>[] =>
  values.map((value) => [value, cost]);

const JOINS = [",", ";", "|", "\n"].map((join) => ({ join }));
const LAYOUTS: Choice<SortedOptions>[] = [
  [{}, 0],
  [{ pair: "", join: "" }, 1],
  ...costing(2, [{ join: "" }, ...JOINS]),
  ...costing(2, [{ pair: ":" }, ...JOINS.map((join) => ({ pair: ":", ...join }))]),
];
const EMPTIES: Choice<SortedOptions>[] = [
  [{}, 0],
  [{ keepEmpty: true }, 1],
];
const ENCODED: Choice<SortedOptions>[] = [
  [{}, 0],
  [{ each: ["url"] }, 2],
  [{ each: ["rfc3986"] }, 2],
];

/** The filters that may follow a content, as in `${body|sha256|hex}`. */
const DIGESTED: Choice<string>[] = [
  ["", 0],
  ...costing(2, ["|sha256|hex", "|md5|hex", "|md5|HEX", "|sha256|base64", "|base64"]),
  ...costing(3, ["|sha256|HEX", "|md5|base64", "|sha1|hex", "|sha1|HEX", "|sha1|base64"]),
  ...costing(3, ["|sha512|hex", "|sha512|base64", "|sm3|hex", "|sm3|HEX"]),
  ...costing(3, ["|base64url", "|url", "|rfc3986"]),
];

function skips(names: readonly string[]): Choice<SortedOptions>[] {
  const likely = names.filter((name) => ABOUT_SIGNATURE.test(name)).slice(0, 5);
  const pairs = likely.flatMap((first, index) =>
    likely.slice(index + 1).map((second) => ({ skip: [first, second] })),
  );
  return [
    [{}, 0],
    ...names.flatMap((name) => costing(likely.includes(name) ? 1 : 3, [{ skip: [name] }])),
    ...costing(3, likely.length > 2 ? [...pairs, { skip: likely }] : pairs),
  ];
}

function sortedVariants(names: readonly string[]): Choice<SortedOptions>[] {
  return [skips(names), EMPTIES, LAYOUTS, ENCODED].reduce((combined, next) =>
    combined.flatMap(([options, cost]) =>
      next.map(([more, extra]): Choice<SortedOptions> => [{ ...options, ...more }, cost + extra]),
    ),
  );
}

function ofMembers(object: Bytes): Omit<Content, "filters">[] {
  const entries = entriesOf(object).slice(0, MAX_NAMES);
  const named = entries.filter(([name]) => USABLE_NAME.test(name));
  const nested = named.flatMap(([name, json]) =>
    (json[0] === OPEN_OBJECT ? entriesOf(json).slice(0, MAX_NAMES) : [])
      .filter(([inner]) => USABLE_NAME.test(inner))
      .map(([inner]) => ({ variable: `body.${name}.${inner}`, cost: 4 })),
  );
  const isData = ([name, json]: [string, Bytes]): boolean =>
    json.length > 40 ||
    json[0] === OPEN_OBJECT ||
    /data|content|body|payload|result|biz/i.test(name);
  return [
    ...sortedVariants(entries.map(([name]) => name)).map(([sorted, cost]) => ({
      variable: "sorted",
      sorted: cost > 0 ? sorted : undefined,
      cost,
    })),
    ...named.map((entry) => ({ variable: `body.${entry[0]}`, cost: isData(entry) ? 1 : 2 })),
    { variable: "firstMember", cost: 2 },
    ...named.filter(isData).map(([name]) => ({ variable: `body.${name}|minify`, cost: 3 })),
    ...nested,
  ];
}

/** Every way without a digest, the most usual first. */
export function plainContentsOf({ object }: SignedBody): Content[] {
  const plain = [
    { variable: "body", cost: 0 },
    { variable: "body|minify", cost: 2 },
    ...(object ? ofMembers(object) : []),
  ];
  return plain.map((each) => ({ ...each, filters: "" })).sort((a, b) => a.cost - b.cost);
}

/** Each digest or encoding that may follow, with what it makes of a content's bytes. */
export const DIGESTS_OF_CONTENT = DIGESTED.map(([filters, cost]) => {
  const variable = compileVariable(`body${filters}`, ["body"], new Diagnostics());
  const apply = (bytes: Bytes, scope: Scope): Bytes =>
    asBytes(variable.value({ ...scope, body: bodyPartsOf(bytes, false) }));
  return { filters, cost, apply };
});

export const templateOf = ({ variable, filters }: Content): string => `\${${variable}${filters}}`;

/** The bytes that the signing step itself makes of a body. Undefined where it would refuse it. */
export function contentBytes(content: Content, scope: Scope, body: SignedBody): Bytes | undefined {
  return attempt(() => {
    const over = new StringToSign(templateOf(content), content.sorted ?? {}, new Diagnostics());
    return withSecret(over.pieces(scope, body), NO_BYTES);
  }, Fault);
}
