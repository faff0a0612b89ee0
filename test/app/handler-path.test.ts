import { IttyRouter } from "itty-router";
import { describe, expect, it } from "vitest";
import { waxseal } from "../../src/index.ts";
import { call } from "../support/in-process.ts";

async function paramsBy(pattern, path) {
  const origin = { fetch: () => Response.json(null) };
  const app = waxseal({ origin }).get(pattern, ({ params }) => params);
  return JSON.parse((await call(app, path)).text) ?? undefined;
}

describe("a handler's path", () => {
  const paths = ["/", "/a", "/a/", "/a/7", "/a/7/", "/a/7/b", "/a/b", "/a/x/y/b", "/ab", "/ab/c"];
  const files = ["/a/x.json", "/a/x.tar.gz", "/a/x/y.json", "/a.json", "/a/1-2", "/a/1-2-3"];

  it.each([
    "/a/:id",
    "/a/:id?",
    "/a/:id?/b",
    "/:one?/:two?",
    "/a/:name.:ext",
    "/a/:name.:ext?",
    "/a/:name.json",
    "/a.:ext?",
    "/a/:from-:to",
    "/a/:p+/b",
    "/a/:p+.json",
    "/a/*/b",
    "/a*",
  ])("%s takes what itty-router takes", async (pattern) => {
    const itty = IttyRouter().get(pattern, ({ params }) => JSON.stringify(params));
    let matches = 0;
    for (const path of [...paths, ...files]) {
      const theirs = await itty.fetch({ method: "GET", url: `https://api.test${path}` });
      expect(await paramsBy(pattern, path), path).toEqual(theirs && JSON.parse(theirs));
      if (theirs) matches++;
    }
    expect(matches).toBeGreaterThan(0);
  });

  it.each([
    ["/a/:p+", "/a/x/y%20z.txt", { p: "x/y z.txt" }],
    ["/a/:p+", "/a", undefined],
    ["/a/:p+?", "/a", {}],
    ["/a/:name.JSON", "//%41/R%C3%A9.json;v=1", { name: "Ré" }],
    ["/a/:user-id/*", "/a/7/x/%2F", { "user-id": "7", "*": "x//" }],
    ["/files:batchGet", "/files:batchget", {}],
    ["/files:batchGet", "/filesX", undefined],
    ["/jobs/:id:cancel", "/jobs/7:cancel", { id: "7" }],
    ["/Items(1)/:name.$x", "/items(1)/a.$x", { name: "a" }],
  ])("%s reads %s as %j", async (pattern, path, params) => {
    expect(await paramsBy(pattern, path)).toEqual(params);
  });

  it.each([
    ["/:a/:a.:b", "twice"],
    ["/:a+/x/:b+", "only one"],
    ["GET /a", "must start with /"],
  ])("%s is refused", (pattern, why) => {
    expect(() => waxseal().get(pattern, () => 1)).toThrow(why);
  });
});
