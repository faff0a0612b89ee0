import {
  findNodeAtLocation,
  getNodeValue,
  type Node,
  type ParseError,
  parseTree,
} from "jsonc-parser";
import { freeName } from "../../../collections.ts";

/** The policy's `formats`, if it has them, and its `version`. Undefined if it has no room for one. */
function partsOf(policy: string): { formats: Node | undefined; version: Node } | undefined {
  const errors: ParseError[] = [];
  const root = parseTree(policy, errors, { allowTrailingComma: true });
  const [formats, version] = ["formats", "version"].map(
    (member) => root && findNodeAtLocation(root, [member]),
  );
  const isBroken = errors.length > 0 || !version || (formats && formats.type !== "object");
  return isBroken ? undefined : { formats, version };
}

export const canAddFormat = (policy: string): boolean => partsOf(policy) !== undefined;

/** The name under which a policy has this very format, which is JSON text. */
export function nameOfFormat(policy: string, format: string): string | undefined {
  const wanted = JSON.stringify(JSON.parse(format));
  const members = partsOf(policy)?.formats?.children?.map(({ children = [] }) =>
    children.map(getNodeValue),
  );
  return members?.find(([, value]) => JSON.stringify(value) === wanted)?.[0];
}

/**
 * Adds a format under a free name, and leaves every other character of the policy as it is. The
 * result's `offset` is where the name stands in its `text`.
 */
export function addFormat(policy: string, format: string) {
  const parts = partsOf(policy);
  if (!parts) throw new Error("Mend the policy's errors first.");

  const { formats, version } = parts;
  const name = freeName("partner", (each) => formats && findNodeAtLocation(formats, [each]), "-");
  const member = `\n    "${name}": ${format.replaceAll("\n", "\n    ")}`;
  const [at, inserted] = formats
    ? [formats.offset + 1, member + (formats.children?.length ? "," : "\n  ")]
    : [version.offset + version.length, `,\n  "formats": {${member}\n  }`];
  const text = policy.slice(0, at) + inserted + policy.slice(at);
  return { text, offset: at + inserted.indexOf(`"${name}"`) };
}
