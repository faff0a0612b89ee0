import { accepted } from "../../../http/media.ts";
import type { Wording } from "../../../http/status.ts";
import * as is from "../../../schema/is.ts";
import { help, option } from "../../../schema/options.ts";
import { requestHeader, type TemplateContext } from "../../../template/scope.ts";

export const code = is.union([is.number(), is.string()]);

export const codesSchema = is.record(
  is.matching(/^[2-5](\d\d|xx)$/, 'must be a status such as "404", or a class such as "5xx".'),
  is.object({
    code: option(code, help("The value of ${code}.")),
    message: option(
      is.union([is.string(), is.record(is.string(), is.string())]),
      help(
        "The value of ${message}: a text, or texts by language, " +
          "of which the first is the fallback.",
      ),
    ),
  }),
);

export type Codes = is.Infer<typeof codesSchema>;

function inLanguage(texts: Record<string, string>, context: TemplateContext): string | undefined {
  const offered = Object.entries(texts).map(([tag, text]) => ({ tag: tag.toLowerCase(), text }));
  for (const wanted of accepted(requestHeader(context, "Accept-Language"))) {
    // RFC 4647 section 3.4: zh-Hans-CN, then zh-Hans, then zh. After those, any other kind of zh.
    const subtags = wanted.split("-", 8);
    const ranges = subtags.map((_, dropped) =>
      subtags.slice(0, subtags.length - dropped).join("-"),
    );
    const exact = ranges.flatMap((range) => offered.filter(({ tag }) => tag === range));
    const choice = exact[0] ?? offered.find(({ tag }) => tag.startsWith(`${subtags[0]}-`));
    if (choice) return choice.text;
  }
  return offered[0]?.text;
}

/**
 * The table's code and message for a status: each from the status's own entry, else from its
 * class's.
 */
export function lookUp(codes: Codes, status: number, context: TemplateContext): Wording {
  const [exact, general] = [codes[status], codes[`${Math.floor(status / 100)}xx`]];
  const message = exact?.message ?? general?.message;
  return {
    code: exact?.code ?? general?.code,
    message: typeof message === "object" ? inLanguage(message, context) : message,
  };
}

/** The statuses that the table gives this code. A class stands for its first status. */
export function statusesOf(codes: Codes, text: string): number[] {
  return Object.entries(codes)
    .filter(([, entry]) => entry.code !== undefined && `${entry.code}` === text)
    .map(([key]) => Number(key.replace("xx", "00")));
}
