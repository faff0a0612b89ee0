// A route's `when`, in words.

import type { RequestHead } from "../http/head.ts";
import { isInside, positionOf, type Share } from "../policy/share.ts";
import type { Condition, ValueCondition } from "../policy/when.ts";
import { listedUpTo } from "./words.ts";

const MAX_NAMED = 5;

/** `one of ("Kiosk" and a text that starts with "ShopApp/1.")` */
export function wantedValues({ texts, prefixes }: ValueCondition): string {
  const all = [
    ...Array.from(texts, (text) => JSON.stringify(text)),
    ...prefixes.map((prefix) =>
      prefix ? `a text that starts with ${JSON.stringify(prefix)}` : "any text",
    ),
  ];
  return all.length > 1 ? `one of (${listedUpTo(MAX_NAMED, all)})` : all.join();
}

const shareInWords = ({ percent, by }: Share): string => `the ${percent}% share by ${by}`;

/** `header x-partner is "acme"` */
export const conditionInWords = (condition: Condition): string =>
  condition.kind === "share"
    ? `inside ${shareInWords(condition)}`
    : `${condition.subject} is ${wantedValues(condition)}`;

/** Which side of a share a request falls on. */
export interface Side {
  percent: number;
  inside: boolean;
  /** From 0 to 99.99: any higher percent takes the request in. Null for an empty text. */
  position: number | null;
  /** `inside the 10% share by ${header.x-user}, at 3.17` */
  words: string;
}

export function sideOf(share: Share, request: RequestHead): Side {
  const text = share.textOf(request);
  const [inside, position = null] = [isInside(share, text), positionOf(text)];
  const place = position === null ? "with no value" : `at ${position.toFixed(2)}`;
  const words = `${inside ? "inside" : "outside"} ${shareInWords(share)}, ${place}`;
  return { percent: share.percent, inside, position, words };
}
