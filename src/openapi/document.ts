import { cached, isRecord, ownMember } from "../collections.ts";
import { Fault } from "../fault.ts";
import { decodeLeniently } from "../http/address.ts";
import { entriesOf, listOf, type Node, nodeOf, textIn } from "./json.ts";
import type { Site } from "./servers.ts";

/**
 * Shared and recursive schemas can multiply, so work is counted: a step is about one schema visited
 * or made.
 */
const MAX_STEPS = 400_000;
const CHARACTERS_PER_STEP = { compared: 200, copied: 32 };
const MEMBERS_PER_STEP = 4;
const MAX_REFERENCE_HOPS = 32;

export const notADocument = (detail: string): Fault =>
  new Fault("unsupported_body", `openapi: ${detail}`, {
    message:
      "The origin's answer is not an OpenAPI 3.x or Swagger 2.0 document in JSON. " +
      "YAML is not read.",
  });

export const tooComplex = (detail: string): Fault =>
  new Fault("too_large", `openapi: ${detail}`, {
    message: "The OpenAPI document is too large or complex to rewrite.",
  });

/** What a reference inside the document points at (RFC 6901). */
export function pointedAt(root: unknown, ref: string): unknown {
  if (!ref.startsWith("#/")) return undefined;
  const names = decodeLeniently(ref).split("/").slice(1);
  return names.reduce(
    (holder, name) => ownMember(holder, name.replaceAll("~1", "/").replaceAll("~0", "~")),
    root,
  );
}

const lastName = (ref: string): string => decodeLeniently(ref.slice(ref.lastIndexOf("/") + 1));

/** A discriminator's explicit mapping. Swagger 2.0 has it only as an extension. */
export const writtenMapping = (schema: Node): Node =>
  nodeOf(nodeOf(schema.discriminator).mapping ?? schema["x-discriminator-mapping"]);

/** The origin's document, which stays as it is, and the components that the rewrite adds to it. */
export class Document {
  readonly source: Node;
  readonly site: Site;
  /** Later 3.x versions have the schemas of 3.1. */
  readonly version: 2 | 3 | 3.1;
  /** Where named schemas live, with a final slash. */
  readonly schemas: string;
  /**
   * The components that the rewrite adds, by a provisional reference such as
   * `#/definitions/User@3`. `withComponents` chooses their final names.
   */
  readonly added = new Map<string, unknown>();
  /** The security schemes that the rewrite adds, by name. */
  readonly securitySchemes = new Map<string, Node>();
  readonly #byContent = new Map<string, string>();
  readonly #subtypes = new Map<unknown, string[]>();
  #steps = 0;

  constructor(source: unknown, site: Site) {
    this.site = site;
    this.source = nodeOf(source);
    const { openapi, swagger } = this.source;
    const minor = typeof openapi === "string" && /^3\.(\d+)/.exec(openapi)?.[1];
    if (!minor && swagger !== "2.0")
      throw notADocument('it has neither "openapi": "3.x" nor "swagger": "2.0"');
    this.version = minor ? (minor === "0" ? 3 : 3.1) : 2;
    this.schemas = minor ? "#/components/schemas/" : "#/definitions/";
    for (const [name, schema] of entriesOf(this.target(this.schemas.slice(0, -1)))) {
      for (const part of listOf(nodeOf(schema).allOf)) {
        const parent = this.target(nodeOf(part).$ref);
        if (parent) cached(this.#subtypes, parent, (): string[] => []).push(this.schemas + name);
      }
    }
  }

  spend(steps = 1): void {
    this.#steps += steps;
    if (this.#steps > MAX_STEPS) throw tooComplex(`the rewrite takes over ${MAX_STEPS} steps`);
  }

  /** A text that is equal for equal values. */
  keyOf(value: unknown): string {
    const text = JSON.stringify(value ?? null);
    this.spend(text.length / CHARACTERS_PER_STEP.compared);
    return text;
  }

  /** Counts the copying of a value, such as an example. */
  spendOnValue(value: unknown): void {
    if (value !== undefined) this.spend(JSON.stringify(value).length / CHARACTERS_PER_STEP.copied);
  }

  /** Counts the copying of a schema's top level. */
  spendOnSchema({ properties, required }: Node): void {
    this.spend(
      1 + (Object.keys(nodeOf(properties)).length + listOf(required).length) / MEMBERS_PER_STEP,
    );
  }

  target(ref: unknown): unknown {
    return typeof ref === "string"
      ? (this.added.get(ref) ?? pointedAt(this.source, ref))
      : undefined;
  }

  /**
   * Follows references. One that leads outside the document, or nowhere, is still there in the
   * result.
   */
  resolve(value: unknown): Node {
    let node = nodeOf(value);
    for (let hops = 0; hops < MAX_REFERENCE_HOPS; hops++) {
      const target = this.target(node.$ref);
      if (!isRecord(target)) break;
      const { $ref, ...beside } = node;
      node = Object.keys(beside).length > 0 ? { ...target, ...beside } : target;
    }
    return node;
  }

  /** A reference for a component that is yet to be made. */
  reserve(wanted: string): string {
    const ref = `${wanted}@${this.added.size}`;
    this.added.set(ref, {});
    return ref;
  }

  /** Adds a component, unless there is an equal one. */
  add(wanted: string, value: unknown): string {
    const ref = cached(this.#byContent, wanted + this.keyOf(value), () => this.reserve(wanted));
    this.added.set(ref, value);
    return ref;
  }

  /** The preferred reference for a copy of this schema. */
  schemaLike(ref: string): string {
    const name = ref.slice(ref.lastIndexOf("/") + 1).replace(/@\d+$/, "");
    // Swagger 2.0 allows any name, and Springfox writes ones like Result«User».
    return this.schemas + name.replace(this.version === 2 ? /~/g : /[^\w.-]/g, "_");
  }

  /** The schema for each value of a discriminator, with the implicit mappings spelled out. */
  mappingOf(schema: Node): Node {
    const given = entriesOf(writtenMapping(schema)).map(([value, to]) => [
      value,
      /[#/]/.test(textIn(to)) ? to : this.schemas + textIn(to),
    ]);
    const taken = new Set(given.map(([, ref]) => ref));
    const family = new Set(this.#subtypes.get(schema));
    for (const ref of family)
      for (const subtype of this.#subtypes.get(this.target(ref)) ?? []) family.add(subtype);
    const branches = listOf(schema.oneOf ?? schema.anyOf).map((branch) => nodeOf(branch).$ref);
    const named = [...branches, ...family].filter(
      (ref): ref is string => typeof ref === "string" && !taken.has(ref),
    );
    this.spend(named.length + given.length);
    return Object.fromEntries([...named.map((ref) => [lastName(ref), ref]), ...given]);
  }
}
