import type { Document } from "./document.ts";
import { listOf, type Node, nodeOf, nonEmpty, ownMember } from "./json.ts";

const SCHEME = "WaxsealSignature";

const declaredSchemes = ({ source, version }: Document): Node =>
  nodeOf(version === 2 ? source.securityDefinitions : nodeOf(source.components).securitySchemes);

/**
 * OpenAPI has tools ignore a parameter named Authorization, so a signature in that header is a
 * security scheme too. `headers` are the signature's, with their descriptions.
 */
export function securityFor(doc: Document, operation: Node, headers: Map<string, string>): Node {
  const description = [...headers].find(([name]) => /^authorization$/i.test(name))?.[1];
  if (description === undefined) return {};
  const isTaken = (name: string): boolean =>
    ownMember(declaredSchemes(doc), name) !== undefined ||
    (doc.securitySchemes.get(name)?.description ?? description) !== description;
  let name = SCHEME;
  for (let count = 2; isTaken(name); count++) name = `${SCHEME}_${count}`;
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
