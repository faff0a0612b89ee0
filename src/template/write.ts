// Writes a template's result for each value that `reshape` selects. A list can have very many, so
// this goes from bytes to bytes, and makes a string or an object only where a filter needs one.

import { ByteBuffer } from "../bytes/buffer.ts";
import { type Bytes, concat } from "../bytes/bytes.ts";
import { CLOSING_BRACE, OPENING_BRACE, withoutMembers } from "../json/object/object.ts";
import { type FoundParts, Part } from "../json/replace/parts.ts";
import type { ValueWriter } from "../json/replace/replacer.ts";
import { BACKSLASH, COMMA, QUOTE } from "../json/scan/tokens.ts";
import { Decimal } from "./decimal.ts";
import type { JsonTemplate } from "./json-template.ts";
import { readsValue, type TextTemplate, type Variable, valuePathOf, variablesIn } from "./parse.ts";
import { type Gap, layoutOf, renderText } from "./render.ts";
import { asJson, isJsonValue, type Scope, type Value } from "./scope.ts";

/** Constant JSON, and what is written after it. */
interface Step {
  constant: ByteBuffer;
  /**
   * - `copy`: the `part` as it is.
   * - `compute`: the value of the `gap`.
   * - `translate`: the same, where a table's result depends on the `part` alone, and so recurs.
   */
  action: "none" | "copy" | "compute" | "translate" | "rest";
  part: Part | undefined;
  gap: Gap | undefined;
}

/** A template, prepared for `TemplateWriter`. */
export interface Program {
  root: Part;
  /** By the `member` of each variable of the value. */
  parts: ReadonlyMap<string, Part>;
  steps: readonly Step[];
  keepsNull: boolean;
  /** The side of the rest on which the template's own members need a comma. */
  comma: "before" | "after" | undefined;
  /** The names beside the rest that have variables. */
  varyingNames: readonly TextTemplate[];
}

function actionFor(gap: Gap): Step["action"] {
  if (!("of" in gap && readsValue(gap)) || gap.others.length > 0) return "compute";
  if (gap.filters.length === 0) return "copy";
  return gap.filters[0]?.kind === "table" ? "translate" : "compute";
}

/** `variables` are all that the template reads. */
export function compileProgram(template: JsonTemplate, variables: readonly Variable[]): Program {
  const { before, after = [], spread } = layoutOf(template);
  const root = new Part();
  const parts = new Map<string, Part>();
  for (const variable of variables.filter(readsValue))
    parts.set(variable.member, root.add(valuePathOf(variable), "read"));
  const varyingNames = spread?.names.filter((name) => variablesIn(name).length > 0) ?? [];
  for (const name of spread?.names ?? [])
    if (!varyingNames.includes(name)) root.add([name.join("")], "leave out");

  const steps: Step[] = [];
  let constant = new ByteBuffer();
  function addStep(action: Step["action"], gap?: Gap): void {
    steps.push({
      constant,
      action,
      part: gap && "of" in gap ? parts.get(gap.member) : undefined,
      gap,
    });
    constant = new ByteBuffer();
  }
  function addPiece(piece: string | Gap): void {
    if (typeof piece === "string") constant.addText(piece);
    else addStep(actionFor(piece), piece);
  }
  before.forEach(addPiece);
  if (spread) addStep("rest");
  after.forEach(addPiece);
  addStep("none");
  const keepsNull = template.type === "object";
  return { root, parts, steps, keepsNull, comma: spread?.comma, varyingNames };
}

const MAX_SHORT_BYTES = 32;
const MAX_TRANSLATIONS = 24;

/** JSON as a filter gets it. A short string or number is made directly, if that keeps its spelling. */
function valueAt(bytes: Bytes, start: number, end: number): Value {
  if (bytes[start] === QUOTE && end - start <= MAX_SHORT_BYTES) {
    let [text, at] = ["", start + 1];
    for (; at < end - 1 && (bytes[at] as number) < 0x80 && bytes[at] !== BACKSLASH; at++)
      text += String.fromCharCode(bytes[at] as number);
    if (at === end - 1) return text;
  }
  return Decimal.ofShort(bytes, start, end) ?? { json: bytes.subarray(start, end) };
}

/** Writes for one message. */
export class TemplateWriter implements ValueWriter {
  readonly #program: Program;
  readonly #scope: Scope;
  #value: FoundParts | undefined;
  /** What tables made of the first few values. */
  readonly #translations: { step: Step; from: ByteBuffer; to: ByteBuffer }[] = [];

  constructor(program: Program, { context, message, given }: Scope) {
    this.#program = program;
    const selected = (member: string): Value =>
      this.#value?.read(program.parts.get(member) as Part, valueAt);
    this.#scope = { context, message, given, selected };
  }

  write(value: FoundParts, out: ByteBuffer): void {
    const { steps, keepsNull } = this.#program;
    this.#value = value;
    if (keepsNull && value.isNull) {
      out.addText("null");
      return;
    }
    for (const step of steps) {
      const { constant, action, part, gap } = step;
      out.addRange(constant, 0, constant.length);
      if (action === "copy") value.write(part as Part, out);
      else if (action === "rest") this.#writeRest(value, out);
      else if (action === "translate") this.#translate(step, value, out);
      else if (gap) this.#compute(gap, out);
    }
  }

  #compute(gap: Gap, out: ByteBuffer): void {
    const result = gap.value(this.#scope);
    if (isJsonValue(result)) out.add(result.json);
    else out.addText(asJson(result));
  }

  #translate(step: Step, value: FoundParts, out: ByteBuffer): void {
    const [part, gap] = [step.part as Part, step.gap as Gap];
    for (const known of this.#translations) {
      if (known.step !== step || !value.is(part, known.from)) continue;
      out.addRange(known.to, 0, known.to.length);
      return;
    }
    const start = out.length;
    this.#compute(gap, out);
    const size = value.read(part, (_, from, to) => to - from) ?? Number.POSITIVE_INFINITY;
    if (size > MAX_SHORT_BYTES || this.#translations.length === MAX_TRANSLATIONS) return;
    const known = { step, from: new ByteBuffer(), to: new ByteBuffer() };
    value.write(part, known.from);
    known.to.addRange(out, start, out.length);
    this.#translations.push(known);
  }

  #writeRest(value: FoundParts, out: ByteBuffer): void {
    const { comma, varyingNames } = this.#program;
    if (comma === "before") out.addByte(COMMA);
    const start = out.length;
    value.writeOtherMembers(out);
    if (varyingNames.length > 0 && out.length > start) this.#leaveOutVarying(out, start);
    if (comma !== "after" && out.bytes[out.length - 1] === COMMA) out.length--;
  }

  /** The members were written from `start` on, each with a comma after it. */
  #leaveOutVarying(out: ByteBuffer, start: number): void {
    const names = this.#program.varyingNames.map((name) => renderText(name, this.#scope));
    const object = concat([
      OPENING_BRACE,
      out.bytes.subarray(start, out.length - 1),
      CLOSING_BRACE,
    ]);
    const left = withoutMembers(object, names).subarray(1, -1);
    out.length = start;
    if (left.length > 0) out.add(left).addByte(COMMA);
  }
}
