import type { Route } from "../policy/route.ts";
import type { Document } from "./document.ts";
import type { FieldSchemas } from "./field-schemas.ts";

/** One operation at one public address. */
export interface Call {
  doc: Document;
  route: Route;
  /** The route's `fields`. */
  rules: FieldSchemas | undefined;
  method: string;
  url: URL;
}
