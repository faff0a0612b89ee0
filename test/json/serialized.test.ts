import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { waxseal } from "../../src/index.ts";
import { compileFields } from "../../src/json/rules/fields.ts";
import { cuts, holds, outcome } from "../bytes/chunks.ts";
import { call } from "../support/in-process.ts";

const fields = { drop: ["$..pin"] };
const filter = () => compileFields([fields]).filter({ success: true, lines: false });

/** A JSON string in which these places are written as \u escapes. */
const serialized = (text, escaped) =>
  `"${text
    .split("")
    .map((unit, at) =>
      escaped[at % escaped.length]
        ? `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`
        : JSON.stringify(unit).slice(1, -1),
    )
    .join("")}"`;
const spellings = fc.array(fc.array(fc.boolean(), { minLength: 1, maxLength: 5 }), {
  minLength: 1,
  maxLength: 3,
});

describe("a string under drop", () => {
  it("is refused if it holds JSON, however it is escaped and cut", () => {
    const value = fc.jsonValue({ maxDepth: 1 });
    const container = fc.oneof(fc.record({ pin: value }), fc.array(value, { minLength: 1 }));
    holds(
      fc.property(container, spellings, cuts, (json, layers, sizes) => {
        const text = layers.reduce(serialized, JSON.stringify(json, null, layers.length - 1));
        expect(outcome(filter(), text, sizes)).toMatch(/^unsupported_body/);
      }),
    );
  });

  it("keeps its bytes if it holds words", () => {
    const words = fc.string({ unit: fc.constantFrom(...'ab 1é"\\\n:,]}') });
    holds(
      fc.property(words, spellings, cuts, (text, layers, sizes) => {
        const json = layers.reduce(serialized, text);
        expect(outcome(filter(), json, sizes)).toBe(json);
      }),
    );
  });

  it("is checked where a handler returns it", async () => {
    const returning = (text) =>
      call(waxseal({ policy: { version: 1, defaults: { fields } } }).get("/", () => text));
    expect((await returning('{"pin":"0000"}')).cause).toBe("unsupported_body");
    expect((await returning("[E1] Sold out")).text).toBe("[E1] Sold out");
  });
});
