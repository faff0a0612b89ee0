import type { Bytes } from "../bytes/bytes.ts";
import { Fault } from "../fault.ts";
import type { Policy } from "../policy/compile.ts";

export function rewriteDocument(_document: Bytes, _policy: Policy, _publicUrl: URL): Bytes {
  throw new Fault("unsupported_body", "OpenAPI documents cannot be rewritten yet");
}
