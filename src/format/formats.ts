import { Diagnostics, pathText, quoted, suggestion } from "../schema/diagnostics.ts";
import { validate } from "../schema/validate.ts";
import { BUILT_IN } from "./built-in.ts";
import { type Format, formatOfSteps } from "./format.ts";
import type { Step, StepKind } from "./step.ts";
import { type CodeStep, codeStep, isCodeStep } from "./steps/code.ts";
import { type FormatSpec, STEPS, type StepSpec, stepSchema } from "./steps/table.ts";

/** Names can nest, so a short policy could otherwise expand without bound. */
const MAX_STEPS = 32;

/**
 * A format as code may write it: as in a policy, and with steps written in code.
 *
 * @example
 * const partner: Format = ["code-data", "rsa-sign", { encode: "base64" }];
 */
export type FormatInput = string | StepSpec | CodeStep | readonly FormatInput[];

function nameOf(spec: FormatInput): string {
  if (typeof spec === "string") return spec;
  if (Array.isArray(spec)) return spec.map(nameOf).join("+") || "raw";
  return isCodeStep(spec) ? "code" : Object.keys(spec ?? {}).join();
}

/** Reports what is wrong with the order of a format's steps. */
function checkOrder({ linked }: Format, diagnostics: Diagnostics): void {
  const provided: string[] = [];
  for (const { step, link } of linked) {
    const { coverage, variables = [], provides = [] } = step.facts;
    if (coverage?.wireBytes && !link.isOutermost) {
      diagnostics.report(
        `${step.name} covers the body as it is sent, so no later step may change the body.`,
      );
    }

    const unset = variables.find(({ name, of }) => of === "cipher" && !provided.includes(name));
    if (unset) diagnostics.report(`\${${unset.name}} needs an earlier encrypt step that makes it.`);
    step.checkLink?.(link, diagnostics);
    provided.push(...provides);
  }
}

/**
 * Compiles formats. A name is looked up in code, then in the policy, then among the built-in ones.
 */
export class Formats {
  readonly #definitions: Map<string, FormatInput>;
  readonly #diagnostics: Diagnostics;
  readonly #expanded = new Map<string, Step[]>();
  readonly #expanding: string[] = [];
  readonly #compiled = new Map<string, Format>();
  readonly #inCode = new WeakMap<object, Format>();

  /** Faults in the definitions are reported under `diagnostics`. */
  constructor(
    inCode: Record<string, FormatInput> = {},
    inPolicy: Record<string, FormatSpec> = {},
    diagnostics = new Diagnostics(),
  ) {
    this.#definitions = new Map(
      [BUILT_IN, inPolicy, inCode].flatMap((table) => Object.entries(table)),
    );
    this.#diagnostics = diagnostics;
    for (const name of [...Object.keys(inPolicy), ...Object.keys(inCode)])
      this.#named(name, diagnostics);
  }

  compile(spec: FormatInput, diagnostics: Diagnostics): Format {
    const known = typeof spec === "string" ? this.#compiled.get(spec) : undefined;
    if (known) return known;
    const before = diagnostics.problems.length;
    const format = formatOfSteps(nameOf(spec), this.#expand(spec, diagnostics, "code"));
    checkOrder(format, diagnostics);
    if (typeof spec === "string" && diagnostics.problems.length === before)
      this.#compiled.set(spec, format);
    return format;
  }

  /** Compiles a format that code names, once, and throws if it is wrong. */
  require(spec: FormatInput): Format {
    const known = typeof spec === "object" ? this.#inCode.get(spec) : undefined;
    if (known) return known;
    const diagnostics = new Diagnostics([], ["format"]);
    const format = this.compile(spec, diagnostics);
    const [problem] = [...this.#diagnostics.problems, ...diagnostics.problems];
    if (problem) throw new TypeError(`${pathText(problem.path)}: ${problem.message}`);
    if (typeof spec === "object") this.#inCode.set(spec, format);
    return format;
  }

  #named(name: string, diagnostics: Diagnostics): Step[] {
    const definition = this.#definitions.get(name);
    const trail = this.#expanding;
    if (definition === undefined) {
      const hint = diagnostics.isFull ? "" : suggestion(name, this.#definitions.keys());
      return (
        diagnostics.report(`no format ${quoted(name)}. ${hint}`, { kind: "unknown-format" }) ?? []
      );
    }
    if (trail.includes(name)) {
      const cycle = [...trail.slice(trail.indexOf(name)), name].join(" → ");
      return diagnostics.report(`${quoted(name)} contains itself: ${cycle}.`) ?? [];
    }
    if (trail.length >= MAX_STEPS)
      return diagnostics.report(`names are nested more than ${MAX_STEPS} deep.`) ?? [];
    let steps = this.#expanded.get(name);
    if (!steps) {
      trail.push(name);
      steps = this.#expand(definition, this.#diagnostics.at(name), name);
      trail.pop();
      this.#expanded.set(name, steps);
    }
    return steps;
  }

  #expand(spec: FormatInput, diagnostics: Diagnostics, label: string): Step[] {
    if (typeof spec === "string") return this.#named(spec, diagnostics);
    if (isCodeStep(spec)) return [codeStep(label, spec)];
    if (Array.isArray(spec)) {
      const steps = spec.flatMap((item, index) => this.#expand(item, diagnostics.at(index), label));
      return steps.length <= MAX_STEPS
        ? steps
        : (diagnostics.report(`has more than ${MAX_STEPS} steps.`) ?? []);
    }
    if (!validate(stepSchema, spec, diagnostics)) return [];
    const [name, more] = Object.keys(spec) as (keyof typeof STEPS)[];
    if (!name || more) {
      return (
        diagnostics.report(
          `a step has exactly one of ${Object.keys(STEPS).join(", ")}. ` +
            "Put several steps in a list.",
        ) ?? []
      );
    }
    const options = spec[name];
    const behaviour = (STEPS[name] as StepKind).compile(options, diagnostics.at(name));
    return behaviour ? [{ ...behaviour, name, options }] : [];
  }
}
