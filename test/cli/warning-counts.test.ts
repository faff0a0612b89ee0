import { expect, test } from "vitest";
import { check } from "../../src/ui/server/check.ts";
import { times } from "../support/times.ts";
import { textOf, warningsOf } from "./lint-rig.ts";
import { project } from "./run.ts";

const keys = { verify: "HOOK" };
const hook = (index) => ({ match: `/hooks/${index}`, requestFormat: "github-webhook", keys });

test("one cause in many routes is told once, with their number", async () => {
  const routes = [{ match: "/other" }, ...times(300, hook)];
  const [warning, ...others] = await warningsOf({ routes });
  expect(others).toEqual([]);
  expect(warning.place).toBe("routes[1].requestFormat");
  expect(warning.routes).toEqual(times(300, (index) => index + 1));
  expect(warning.message).toMatch(
    / It applies to 300 routes: routes\[1\], routes\[2\], routes\[3\] and 297 more\.$/,
  );
});

test("a cause in the defaults counts the routes that inherit it", async () => {
  const defaults = { requestFormat: "github-webhook", keys };
  const routes = [{ match: "/a" }, { match: "/b", requestFormat: "raw" }, { match: "/c" }];
  expect(await warningsOf({ defaults, routes })).toMatchObject([
    { place: "defaults.requestFormat", message: expect.stringMatching(/applies to 2 routes\.$/) },
  ]);
});

test("two causes of one kind are two warnings, and a single route is not counted", async () => {
  const routes = [hook(0), { ...hook(1), requestFormat: "stripe-webhook" }];
  const messages = (await warningsOf({ routes })).map(({ message }) => message);
  expect(messages).toHaveLength(2);
  expect(messages.join()).not.toContain("applies to");
});

test("the page shows a warning on each route that has its cause", async () => {
  const text = textOf({ routes: [hook(0), { match: "/other" }, hook(1)] });
  const { findings, cards } = await check({ text }, {});
  expect(findings).toHaveLength(1);
  expect(cards.routes.map(({ warnings }) => warnings.length)).toEqual([1, 0, 1, 0]);
});

test.for([
  ["warnings", (index) => ({ origin: `http://10.0.0.${index}` }), "130 routes, 130 warnings."],
  ["errors", (index) => ({ format: `unknown-${index}` }), "is invalid: 130 errors."],
])("the total counts the %s that are not listed", async ([, settingsOf, total]) => {
  const routes = times(130, (index) => ({ match: `/${index}`, ...settingsOf(index) }));
  const { stdout } = await project({ "policy.jsonc": { version: 1, routes } }).run("check");
  const lines = stdout.match(/^policy\.jsonc:\d.*/gm);
  expect(lines).toHaveLength(100);
  expect(lines.at(-1)).toMatch(/The list leaves out 30 more of this kind\.$/);
  expect(stdout).toContain(total);
});
