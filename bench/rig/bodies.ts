import { createRequire } from "node:module";

export interface Shape {
  size: number;
  text: "ASCII" | "CJK";
  indented?: boolean;
}

const require = createRequire(import.meta.url);

const webhooks = require("@octokit/webhooks-examples") as { examples: unknown[] }[];
const RECORDS: Record<Shape["text"], unknown[]> = {
  // GitHub's API objects: long URLs, ids and flags, nested a few levels.
  ASCII: webhooks
    .flatMap(({ examples }) => examples)
    .filter((record) => /^[ -~]*$/.test(JSON.stringify(record))),
  // Emoji with Chinese labels and tags: many short strings and numbers.
  CJK: (require("emojibase-data/zh/data.json") as { tags?: unknown }[]).filter(({ tags }) => tags),
};

/** `{"items":[…]}` with as many whole records as fit in the size, repeated if they run out. */
export function bodyOf({ size, text, indented }: Shape): Buffer {
  const print = (items: unknown[]): string => JSON.stringify({ items }, null, indented ? 2 : 0);
  const records = RECORDS[text].map((record) => ({
    record,
    size: Buffer.byteLength(print([record, 0])) - print([0]).length,
  }));
  const items: unknown[] = [];
  for (let room = size, before = -1; items.length > before; ) {
    before = items.length;
    for (const { record, size } of records) {
      if (size > room) continue;
      items.push(record);
      room -= size;
    }
  }
  return Buffer.from(print(items));
}

export const sizeLabel = (size: number): string =>
  size >= 1e6
    ? `${Number((size / 1e6).toPrecision(2))} MB`
    : `${Number((size / 1e3).toPrecision(2))} KB`;

export const labelOf = ({ size, text, indented }: Shape): string =>
  `${sizeLabel(size)} ${text}${indented ? ", indented" : ""}`;

export const fileOf = (shape: Shape): string => labelOf(shape).replace(/\W+/g, "-");
