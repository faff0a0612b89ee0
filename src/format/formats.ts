import { Diagnostics, pathText, quoted } from "../schema/diagnostics.ts";
import { suggestion } from "../schema/suggest.ts";
import { validate } from "../schema/validate.ts";
import { BUILT_IN } from "./built-in.ts";
import type { Step } from "./step.ts";
import { type CodeStep, codeStep, isCodeStep } from "./steps/code.ts";
import { encodeAll, isEncode } from "./steps/encode.ts";
import { type FormatSpec, STEPS, type StepSpec, stepSchema } from "./steps/table.ts";
import { isWrap } from "./steps/wrap.ts";

/** Names can nest, so a short policy could otherwise expand without bound. */
const MAX_STEPS = 32;

/** A format as code may write it: as in a policy, and with steps written in code. */
export type FormatInput = string | StepSpec | CodeStep | readonly FormatInput[];

export interface Format {
  /** Its name, or its parts' names, for logs. */
  name: string;
  steps: readonly Step[];
  /** The same steps, with each run of encodings as one. */
  fused: readonly Step[];
  signs: boolean;
  /** It signs or encrypts. */
  protects: boolean;
  /** A file passes through it untouched. */
  passesFiles: boolean;
}

function nameOf(spec: FormatInput): string {
  if (typeof spec === "string") return spec;
  if (Array.isArray(spec)) return spec.map(nameOf).join("+") || "raw";
  return isCodeStep(spec) ? "code" : Object.keys(spec ?? {}).join();
}

function fuse(steps: readonly Step[]): Step[] {
  const fused: Step[] = [];
  for (const step of steps) {
    const previous = fused.at(-1);
    if (previous && isEncode(previous) && isEncode(step))
      fused.splice(-1, 1, encodeAll([...previous.encodings, ...step.encodings]));
    else fused.push(step);
  }
  return fused;
}

/** Compiles formats. A name is looked up in code, then in the policy, then among the built-in ones. */
export class Formats {
  readonly #definitions: Map<string, FormatInput>;
  readonly #place: Diagnostics;
  readonly #expanded = new Map<string, Step[]>();
  readonly #expanding: string[] = [];
  readonly #compiled = new Map<string, Format>();
  readonly #inCode = new WeakMap<object, Format>();

  /** Faults in the definitions are reported under `place`. */
  constructor(
    inCode: Record<string, FormatInput> = {},
    inPolicy: Record<string, FormatSpec> = {},
    place = new Diagnostics(),
  ) {
    this.#definitions = new Map(
      [BUILT_IN, inPolicy, inCode].flatMap((table) => Object.entries(table)),
    );
    this.#place = place;
    for (const name of [...Object.keys(inPolicy), ...Object.keys(inCode)]) this.#named(name, place);
  }

  compile(spec: FormatInput, place: Diagnostics): Format {
    const known = typeof spec === "string" ? this.#compiled.get(spec) : undefined;
    if (known) return known;
    const before = place.problems.length;
    const steps = this.#expand(spec, place, "code");
    const signedAt = steps.findIndex(({ name }) => name === "httpSignature");
    if (signedAt >= 0 && steps.slice(signedAt).some(({ yields }) => yields)) {
      place.report(
        "httpSignature covers the body as it is sent, so no later step may change the body.",
      );
    }
    const format = {
      name: nameOf(spec),
      steps,
      fused: fuse(steps),
      signs: steps.some(({ protects }) => protects === "signs"),
      protects: steps.some(({ protects }) => protects),
      passesFiles: steps.every(isWrap),
    };
    if (typeof spec === "string" && place.problems.length === before)
      this.#compiled.set(spec, format);
    return format;
  }

  /** Compiles a format that code names, once, and throws if it is wrong. */
  require(spec: FormatInput): Format {
    const known = typeof spec === "object" ? this.#inCode.get(spec) : undefined;
    if (known) return known;
    const place = new Diagnostics([], ["format"]);
    const format = this.compile(spec, place);
    const [problem] = [...this.#place.problems, ...place.problems];
    if (problem) throw new TypeError(`${pathText(problem.path)}: ${problem.message}`);
    if (typeof spec === "object") this.#inCode.set(spec, format);
    return format;
  }

  #named(name: string, place: Diagnostics): Step[] {
    const definition = this.#definitions.get(name);
    const trail = this.#expanding;
    if (definition === undefined) {
      return (
        place.report(`no format ${quoted(name)}. ${suggestion(name, this.#definitions.keys())}`) ??
        []
      );
    }
    if (trail.includes(name)) {
      return (
        place.report(
          `${quoted(name)} contains itself: ${[...trail.slice(trail.indexOf(name)), name].join(" → ")}.`,
        ) ?? []
      );
    }
    if (trail.length >= MAX_STEPS)
      return place.report(`names are nested more than ${MAX_STEPS} deep.`) ?? [];
    let steps = this.#expanded.get(name);
    if (!steps) {
      trail.push(name);
      steps = this.#expand(definition, this.#place.at(name), name);
      trail.pop();
      this.#expanded.set(name, steps);
    }
    return steps;
  }

  #expand(spec: FormatInput, place: Diagnostics, label: string): Step[] {
    if (typeof spec === "string") return this.#named(spec, place);
    if (isCodeStep(spec)) return [codeStep(label, spec)];
    if (Array.isArray(spec)) {
      const steps = spec.flatMap((item, index) => this.#expand(item, place.at(index), label));
      return steps.length <= MAX_STEPS
        ? steps
        : (place.report(`has more than ${MAX_STEPS} steps.`) ?? []);
    }
    if (!validate(stepSchema, spec, place)) return [];
    const [name, more] = Object.keys(spec) as (keyof typeof STEPS)[];
    if (!name || more) {
      return (
        place.report(
          `a step has exactly one of ${Object.keys(STEPS).join(", ")}. Put several steps in a list.`,
        ) ?? []
      );
    }
    const step = STEPS[name].compile(spec[name] as never, place.at(name));
    return step ? [step] : [];
  }
}
