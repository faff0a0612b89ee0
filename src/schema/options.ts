import type { Help } from "#help";
import * as is from "./is.ts";

export { type Help, help } from "#help";

/** Adds the words that editors show for an option. */
export const about = <T>(schema: is.Schema<T>, description: Help): is.Schema<T> => ({
  ...schema,
  description,
});

/** An optional member of a schema. */
export const option = <T>(schema: is.Schema<T>, description?: Help): is.Optional<T> => ({
  ...schema,
  description,
  optional: true,
});

/** RFC 9110 section 5.1 */
export const headerName = is.matching(/^[\w!#$%&'*+.^`|~-]+$/, "is not a valid header name.");

export const bindingName = is.matching(
  /^[A-Za-z_][\w-]{0,99}$/,
  'must be a binding\'s name. A public key goes in {"public": …}.',
);
