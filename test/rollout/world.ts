// Small random policies with each kind of condition, and every request that they can tell apart.
// Nothing here uses the code under test.
import { createHash } from "node:crypto";
import fc from "fast-check";

const positionOf = (text) =>
  (createHash("sha256").update(text).digest().readUInt32BE(0) % 10_000) / 100;

/** The first of `stem` + 0, 1, 2… that passes. */
function first(stem, passes) {
  for (let n = 0; ; n++) if (passes(stem + n)) return stem + n;
}

const some = (...values) => fc.constantFrom(...values);
const prefix = (text) => ({ prefix: text });

const when = fc.record(
  {
    header: some("a", "ab", prefix("a"), prefix("ab"), ["a", "b"], [prefix("ab"), "b"]).map(
      (h) => ({ h }),
    ),
    cookie: some("1", ["1", "2"], prefix("2")).map((c) => ({ c })),
    share: fc.record({
      percent: some(0, 30, 30, 60, 60, 100),
      by: some(
        "${header.h}",
        "${header.u}",
        "${header.u}",
        "salt${header.u}",
        "${header.u|or(header.h)}",
      ),
    }),
  },
  { requiredKeys: [], noNullPrototype: true },
);

export const route = fc.record(
  {
    match: some("/a", "/a", "POST /a", "/*"),
    when,
    requestFormat: some("raw", "signed-request"),
    reportOnly: some(false, false, false, true),
    timeoutMs: some(1, 2, 3),
  },
  { noNullPrototype: true },
);

const BANDS = [0, 1, 2];
const bandOf = (text) => Math.min(2, Math.floor(positionOf(text) / 30));
const hs = ["az", "abz", "z"].flatMap((stem) =>
  BANDS.map((band) => first(stem, (text) => bandOf(text) === band)),
);
const us = BANDS.flatMap((plain) =>
  BANDS.map((salted) =>
    first("u", (text) => bandOf(text) === plain && bandOf(`salt${text}`) === salted),
  ),
);

export const world = [undefined, "a", "ab", "b", ...hs].flatMap((h) =>
  [undefined, ...us].flatMap((u) =>
    [[], ["1"], ["2"], ["2z"], ["1", "2z"]].flatMap((cookies) => {
      const cookie = cookies.map((value) => `c=${value}`).join("; ");
      const headers = new Headers(Object.entries({ h, u, cookie }).filter(([, value]) => value));
      return ["GET /a", "POST /a", "GET /b", "POST /b"].map((line) => {
        const [method, path] = line.split(" ");
        return { method, url: new URL(`https://localhost${path}`), headers, h, u, cookies };
      });
    }),
  ),
);

const isAmong = (wanted, value) =>
  value !== undefined &&
  [wanted].flat().some((each) => (each.prefix ? value.startsWith(each.prefix) : each === value));

function meets({ header, cookie, share } = {}, { h, u, cookies }) {
  const text = share?.by
    .replace("${header.h}", h ?? "")
    .replace("${header.u}", u ?? "")
    .replace("${header.u|or(header.h)}", u ?? h ?? "");
  return (
    (!header || isAmong(header.h, h)) &&
    (!cookie || cookies.some((value) => isAmong(cookie.c, value))) &&
    (!share || share.percent === 100 || (text !== "" && positionOf(text) < share.percent))
  );
}

export const verifies = ({ requestFormat, reportOnly }) => requestFormat !== "raw" && !reportOnly;

/** The index of the route that serves a request, or 405, by trying each route in turn. */
export function outcomeOf(routes, request) {
  let only;
  for (const [index, each] of routes.entries()) {
    const [path, method = request.method] = each.match.split(" ").reverse();
    if ((path !== "/*" && path !== request.url.pathname) || (only ?? path) !== path) continue;
    if (method === request.method && meets(each.when, request)) return index;
    if (verifies(each)) only = path;
  }
  return only ? 405 : routes.length;
}
