import type { Document } from "./document.ts";
import type { Node } from "./json.ts";
import { TEXT } from "./shape.ts";

const PROBLEM = {
  type: "object",
  description: "An RFC 9457 problem.",
  properties: { type: TEXT, title: TEXT, status: { type: "integer" }, detail: TEXT },
  required: ["type", "title", "status", "detail"],
};

/** A reference to the body of the failures that waxseal words itself. */
export const problemSchema = (doc: Document): Node => ({
  $ref: doc.add(`${doc.schemas}WaxsealProblem`, PROBLEM),
});
