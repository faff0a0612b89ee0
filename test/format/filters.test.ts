// The filters that convert a value: arithmetic, booleans and times.
import BigNumber from "bignumber.js";
import fc from "fast-check";
import { expect, it } from "vitest";
import { compilePolicy } from "../../src/policy/compile.ts";
import { reshaper } from "../../src/template/reshape.ts";
import { holds, outcome } from "../bytes/chunks.ts";

const policyOf = (filters) =>
  JSON.stringify({ version: 1, defaults: { reshape: { $: `\${value[0]|${filters}}` } } });

function through(filters, json) {
  const [entry] = compilePolicy(policyOf(filters)).defaults.reshape;
  return outcome(reshaper(entry, { context: { state: {} } }, 1e7), `[${json}]`);
}

const Exact = BigNumber.clone({ ROUNDING_MODE: BigNumber.ROUND_HALF_UP });
const digits = (maxLength) =>
  fc.string({ unit: fc.constantFrom(..."0001459"), minLength: 1, maxLength });
const number = fc
  .tuple(
    fc.constantFrom("", "-"),
    digits(18).map((whole) => whole.replace(/^0+(?=\d)/, "")),
    fc.option(digits(12), { freq: 2 }),
    fc.constantFrom("", "", "", "e3", "E-2", "e+8"),
  )
  .map(
    ([sign, whole, fraction, exponent]) =>
      sign + whole + (fraction ? `.${fraction}` : "") + exponent,
  );

/** A result as waxseal writes it: with no negative zero, and null past 40 digits. */
function spelled(text) {
  const plain = text.replace(/^-(?=[0.]+$)/, "");
  return plain.replace(/^-?0?|\./g, "").length > 40 ? "null" : plain;
}

it("arithmetic agrees with bignumber.js, on numbers and on their texts", () => {
  holds(
    fc.property(number, number, fc.nat(6), fc.boolean(), (a, b, decimals, isText) => {
      const json = isText ? `"${a}"` : a;
      expect(through(`plus(${b})`, json)).toBe(spelled(Exact(a).plus(b).toFixed()));
      expect(through("times(value[1])", `${json},${b}`)).toBe(spelled(Exact(a).times(b).toFixed()));
      expect(through(`fixed(${decimals})`, json)).toBe(spelled(Exact(a).toFixed(decimals)));
    }),
    1500,
  );
});

it.each([
  ["times(100)", "19.99", "1999"],
  ["plus(2)", "9007199254740991", "9007199254740993"],
  ["times(-3)", "3002399751580331", "-9007199254740993"],
  ["times(0)", "-5", "0"],
  ["fixed(0)", "-2.5", "-3"],
  ["fixed(2)", "-0.001", "0.00"],
  ["fixed(2)|string", "5", '"5.00"'],
  ["plus(1)", '" +007 "', "8"],
  ["plus(0)", "9".repeat(40), "9".repeat(40)],
  ["plus(1)", "9".repeat(40), "null"],
  ["plus(0)", "1e-41", "null"],
  ["plus(0)", `1e${"9".repeat(400)}`, "null"],
  ["plus(0)", `1.${"0".repeat(1e6)}`, "1"],
  ["plus(1)|default(0)|number", '"1,5"', "0"],
  ...["true", "null", '""', "[1]", '"0x10"', '"Infinity"'].map((json) => ["plus(1)", json, "null"]),
  ["times(value[1])", "2", "null"],
  ["fixed(value[1])", "2,1.0", "2.0"],
  ["fixed(value[1])", "2,1e9", "null"],
  ["boolean", '"False"', "false"],
  ["boolean", "true", "true"],
  ["boolean", "1", "null"],
  ["from(dd/MM/yyyy HH:mm,-05:00)", '"31/12/2025 19:00"', '"2026-01-01T00:00:00.000Z"'],
  ["from(yyyyMMdd)|as(dd.MM.yyyy)", "20260131", '"31.01.2026"'],
  ["from(yyyyMMdd)", "20260231", "null"],
  ["epoch", '"2026-01-01T08:00:00.999+08:00"', "1767225600"],
  ["epoch", '"2026-01-01 00:00:00"', "1767225600"],
  ["epoch", '"Thu, 01 Jan 2026 00:00:00 GMT"', "1767225600"],
  ["epoch", '"2026/01/01 08:00:00.123456+08"', "1767225600"],
  ["epoch", '"2025-12-31 18:30 -0530"', "1767225600"],
  ["epoch", '"0001-01-01 00:00:00"', "-62135596800"],
  ["epoch", '"2026-01-01"', "1767225600"],
  ["epoch", "1767225600250", "1767225600"],
  ["epochMs", "1767225600", "1767225600000"],
  ["epochMs", "1767225600.25", "1767225600250"],
  ["epochMs", "-86400", "-86400000"],
  ["epoch", '"1969-12-31T23:59:59.500Z"', "-1"],
  ...['"INV-2026-1"', '"2026-02-30"', '"2026-01-01 25:00"', '""', "{}", "true"].map((json) => [
    "epoch",
    json,
    "null",
  ]),
  ["as(yyyy-MM-dd HH:mm)", "1767225600.25", '"2026-01-01 00:00"'],
])("case %#: %s", (filters, json, expected) => {
  expect(through(filters, json)).toBe(expected);
});

it.each([
  ["plus", "the filter plus is written as plus(-1)."],
  ["times(1,5)", "the filter times is written as times(0.01)."],
  ["times(rate)", 'no variable "rate".'],
  ["times(secret)", "${secret} has no value here."],
  ["fixed(-1)", "the filter fixed is written as fixed(2)."],
  ["fixed(1.5)", "the filter fixed is written as fixed(2)."],
  ["from(soon)", "the filter from is written as from(yyyy-MM-dd HH:mm:ss,+08:00)."],
  ["epoch(1)", "the filter epoch is written as epoch, with no parentheses."],
])("%s is refused", (filters, message) => {
  expect(() => compilePolicy(policyOf(filters))).toThrow(message);
});
