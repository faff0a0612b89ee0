import { findNodeAtLocation, type ParseError, parseTree } from "jsonc-parser";
import { freeName } from "../../../collections.ts";

/**
 * Adds a format under a free name, and leaves every other character of the policy as it is. The
 * result's `offset` is where the name stands in its `text`.
 */
export function addFormat(policy: string, format: string) {
  const errors: ParseError[] = [];
  const root = parseTree(policy, errors, { allowTrailingComma: true });
  const [formats, version] = ["formats", "version"].map(
    (member) => root && findNodeAtLocation(root, [member]),
  );
  if (errors.length > 0 || !version || (formats && formats.type !== "object"))
    throw new Error("Mend the policy's errors first.");

  const name = freeName("partner", (each) => formats && findNodeAtLocation(formats, [each]), "-");
  const member = `\n    "${name}": ${format.replaceAll("\n", "\n    ")}`;
  const [at, inserted] = formats
    ? [formats.offset + 1, member + (formats.children?.length ? "," : "\n  ")]
    : [version.offset + version.length, `,\n  "formats": {${member}\n  }`];
  const text = policy.slice(0, at) + inserted + policy.slice(at);
  return { text, name, offset: at + inserted.indexOf(`"${name}"`) };
}
