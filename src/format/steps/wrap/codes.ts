import { FAULT_CODES, type FaultCode, statusesOfCause } from "../../../fault.ts";
import { accepted } from "../../../http/media.ts";
import type { Wording } from "../../../http/status.ts";
import * as is from "../../../schema/is.ts";
import { help, option } from "../../../schema/options.ts";
import { requestHeader, type TemplateContext } from "../../../template/scope.ts";

export const code = is.union([is.number(), is.string()]);

const entryName = is.matching(
  new RegExp(`^([2-5](\\d\\d|xx)|${FAULT_CODES.join("|")})$`),
  'must be a status such as "404", a class such as "5xx", or a cause such as "bad_signature".',
);

export const codesSchema = is.record(
  { ...entryName, examples: FAULT_CODES },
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

/** The entries that speak of a reply: that of its cause, of its status, and of its class. */
const entriesFor = (codes: Codes, status: number, cause?: FaultCode): Codes[string][] =>
  [cause && codes[cause], codes[status], codes[`${Math.floor(status / 100)}xx`]].filter(
    (entry) => entry !== undefined,
  );

/** The table's code and message for a reply, each from the first entry that has one. */
export function lookUp(
  codes: Codes,
  status: number,
  context: TemplateContext,
  cause?: FaultCode,
): Wording {
  const entries = entriesFor(codes, status, cause);
  const message = entries.find((entry) => entry.message !== undefined)?.message;
  return {
    code: entries.find((entry) => entry.code !== undefined)?.code,
    message: typeof message === "object" ? inLanguage(message, context) : message,
  };
}

/** The causes that have an entry. */
export const causesIn = (codes: Codes): FaultCode[] =>
  FAULT_CODES.filter((cause) => codes[cause] !== undefined);

/**
 * The statuses that the table gives this code. A class stands for its first status, and a cause for
 * those that it comes with.
 */
export function statusesOf(codes: Codes, text: string): number[] {
  return Object.entries(codes)
    .filter(([, entry]) => entry.code !== undefined && `${entry.code}` === text)
    .flatMap(([name]) =>
      /^\d/.test(name) ? Number(name.replace("xx", "00")) : statusesOfCause(name as FaultCode),
    );
}
