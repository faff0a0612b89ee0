import * as z from "zod/mini";

/** Adds the words that editors show for an option. */
export const about = <T extends z.ZodMiniType>(schema: T, words: string): T =>
  schema.check(z.describe(words));

/** An optional member of a schema. */
export const option = <T extends z.ZodMiniType>(schema: T, words: string): z.ZodMiniOptional<T> =>
  about(z.optional(schema), words);

/** RFC 9110 section 5.1 */
export const headerName = z
  .string()
  .check(z.regex(/^[\w!#$%&'*+.^`|~-]+$/, "is not a valid header name."));
