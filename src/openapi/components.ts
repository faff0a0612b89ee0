// Adds the copied schemas and the security schemes to the rewritten document.

import { cached, freeName, isRecord, nonEmpty, ownMember } from "../collections.ts";
import { decodeLeniently } from "../http/address.ts";
import { type Document, pointedAt, tooComplex, writtenMapping } from "./document.ts";
import { entriesOf, listOf, mapValues, type Node, nodeOf, without } from "./json.ts";
import type { Endpoint } from "./payload.ts";

/**
 * A shared part is written out at each place that holds it, so the result can be far larger than
 * its memory.
 */
const MAX_CHARACTERS = 16 * 1024 * 1024;
const SWAGGER_SECTIONS = ["definitions", "responses", "parameters"];
const COMPONENT = /^#\/(components\/[^/]+|definitions|responses|parameters|x-originals)\/[^/]+/;

/** Called with each place that holds a reference. */
type Visit = (holder: Node, name: string) => void;

/** The components that these values lead to. */
function reachableComponents(
  doc: Document,
  roots: unknown[],
  all: Map<string, unknown>,
  visit?: Visit,
): Set<string> {
  const found = new Set<string>();
  const waiting = [...roots];
  const follow = (ref: unknown): void => {
    const name =
      typeof ref === "string" &&
      (doc.added.has(ref) ? ref : COMPONENT.exec(decodeLeniently(ref))?.[0]);
    if (!name || found.has(name)) return;
    found.add(name);
    waiting.push(all.get(name) ?? doc.added.get(name));
  };
  for (let size = 0; waiting.length > 0; size += 4) {
    const value = waiting.pop();
    if (typeof value === "string") size += value.length;
    if (size > MAX_CHARACTERS && visit) throw tooComplex("the result would be over 16 MiB");
    if (typeof value !== "object" || value === null) continue;
    for (const [name, member] of Object.entries(value)) {
      if (member === undefined) continue;
      size += name.length;
      waiting.push(member);
    }
    const node = value as Node;
    if (typeof node.$ref === "string") visit?.(node, "$ref");
    follow(node.$ref);
    if (!node.discriminator) continue;
    const mapping = writtenMapping(node);
    for (const name of Object.keys(mapping)) visit?.(mapping, name);
    Object.values(doc.mappingOf(node)).forEach(follow);
  }
  return found;
}

/**
 * Adds the components to the rewritten document. Components that are no longer used go, since they
 * would show dropped members, and each copy takes its original's name if that is free.
 */
export function withComponents(doc: Document, rewritten: Node): Node {
  const { source } = doc;
  const isSwagger = doc.version === 2;
  const prefix = isSwagger ? "#/" : "#/components/";
  const holder = isSwagger ? source : nodeOf(source.components);
  const sections = new Map(
    entriesOf(holder)
      .filter(
        ([name, section]) => isRecord(section) && (!isSwagger || SWAGGER_SECTIONS.includes(name)),
      )
      .map(([name, section]) => [name, new Map(entriesOf(section))]),
  );
  const all = new Map<string, unknown>(
    [...sections].flatMap(([section, members]) =>
      [...members].map(([name, value]) => [`${prefix}${section}/${name}`, value] as const),
    ),
  );
  const outside = (root: Node): Node =>
    without(root, isSwagger ? SWAGGER_SECTIONS : ["components"]);
  const usedBefore = reachableComponents(doc, [outside(source)], all);

  const holders: Parameters<Visit>[] = [];
  const moved = new Map<string, string>();
  const neverUsed = [...all].filter(([ref]) => !usedBefore.has(ref)).map(([, value]) => value);
  const used = reachableComponents(doc, [outside(rewritten), ...neverUsed], all, (node, name) => {
    const ref = node[name] as string;
    const original =
      typeof ref === "string" && ref.startsWith("#/paths/") ? pointedAt(source, ref) : undefined;
    // A bundler's reference may point into an operation, whose schema is now an envelope. It then
    // gets a copy of what it pointed at.
    if (original !== undefined && original !== pointedAt(rewritten, ref)) {
      const wanted = /\/schema(\/|$)/.test(ref) ? doc.schemaLike(ref) : `${prefix}x-originals/part`;
      const copy = cached(moved, ref, () => doc.reserve(wanted));
      doc.added.set(copy, original);
      node[name] = copy;
    }
    if (doc.added.has(node[name] as string)) holders.push([node, name]);
  });

  const split = (ref: string): [Map<string, unknown>, string] => {
    const [section = "", ...name] = ref.slice(prefix.length).split("/");
    return [cached(sections, section, () => new Map<string, unknown>()), name.join("/")];
  };
  for (const ref of usedBefore) {
    if (used.has(ref) || !all.has(ref)) continue;
    const [members, name] = split(ref);
    members.delete(name);
  }
  const finalRefs = new Map<unknown, string>();
  const counts = new Map<string, number>();
  for (const [ref, value] of doc.added) {
    if (!used.has(ref)) continue;
    const wanted = ref.slice(0, ref.lastIndexOf("@"));
    const [members, name] = split(decodeLeniently(wanted));
    let suffix = "";
    while (members.has(name + suffix)) {
      counts.set(wanted, (counts.get(wanted) ?? 1) + 1);
      suffix = `_${counts.get(wanted)}`;
    }
    members.set(name + suffix, value);
    finalRefs.set(ref, wanted + suffix);
  }
  for (const [node, name] of holders) node[name] = finalRefs.get(node[name]) ?? node[name];

  const made = mapValues(Object.fromEntries(sections), (members) =>
    Object.fromEntries(members as Map<string, unknown>),
  );
  if (isSwagger) return { ...rewritten, ...made };
  return sections.size > 0 ? { ...rewritten, components: { ...holder, ...made } } : rewritten;
}

const declaredSchemes = ({ source, version }: Document): Node =>
  nodeOf(version === 2 ? source.securityDefinitions : nodeOf(source.components).securitySchemes);

/**
 * An operation's `security`. Tools must ignore a parameter named Authorization, so a signature in
 * that header is also made a security scheme.
 */
export function securityFor({ doc, route, operation }: Endpoint): Node {
  const headers = [...route.requestFormat.addsHeaders];
  const description = headers.find(([name]) => /^authorization$/i.test(name))?.[1];
  if (description === undefined) return {};
  const isTaken = (name: string): boolean =>
    ownMember(declaredSchemes(doc), name) !== undefined ||
    (doc.securitySchemes.get(name)?.description ?? description) !== description;
  const name = freeName("WaxsealSignature", isTaken);
  doc.securitySchemes.set(name, {
    type: "apiKey",
    in: "header",
    name: "Authorization",
    description,
  });
  const choices = nonEmpty(listOf(operation.security ?? doc.source.security)) ?? [{}];
  return { security: choices.map((choice) => ({ ...nodeOf(choice), [name]: [] })) };
}

/** The rewritten document with the schemes that its operations have come to need. */
export function withSecuritySchemes(doc: Document, rewritten: Node): Node {
  if (doc.securitySchemes.size === 0) return rewritten;
  const all = { ...declaredSchemes(doc), ...Object.fromEntries(doc.securitySchemes) };
  if (doc.version === 2) return { ...rewritten, securityDefinitions: all };
  return { ...rewritten, components: { ...nodeOf(rewritten.components), securitySchemes: all } };
}
