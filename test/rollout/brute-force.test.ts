import fc from "fast-check";
import { expect, it } from "vitest";
import { compilePolicy } from "../../src/policy/compile.ts";
import { matchRoute } from "../../src/policy/match.ts";
import { effectsOf } from "../../src/workbench/diff/effects.ts";
import { parseRequestLine } from "../../src/workbench/messages.ts";
import { textOf, warningsOf } from "../cli/lint-rig.ts";
import { outcomeOf, route, verifies, world } from "./world.ts";

const routes = fc.array(route, { minLength: 1, maxLength: 5 });
const compiled = (list) => compilePolicy(textOf({ routes: list }));

function outcomeIn(policy, request) {
  const { route, refusal } = matchRoute(policy, request);
  return refusal ? 405 : route.index;
}

it("matching finds what trying each route in turn finds, and each 405 that reportOnly spares", () => {
  const many = fc.array(route, { maxLength: 20, size: "max" });
  const requests = fc.array(fc.constantFrom(...world), { minLength: 50 });
  const property = fc.property(many, requests, (list, requests) => {
    const policy = compiled(list);
    const enforced = list.map((each) => ({ ...each, reportOnly: false }));
    for (const request of requests) {
      const outcome = outcomeOf(list, request);
      expect(outcomeIn(policy, request)).toBe(outcome);
      const isSpared = outcome !== 405 && outcomeOf(enforced, request) === 405;
      expect(matchRoute(policy, request).reportedRefusal?.status === 405).toBe(isSpared);
    }
  });
  fc.assert(property, { seed: 25, numRuns: 200 });
});

it("never-matches names exactly the routes that no request reaches", async () => {
  const counts = new Set();
  const property = fc.asyncProperty(routes, async (list) => {
    const reached = new Set(world.map((request) => outcomeOf(list, request)));
    const never = [...list.keys()].filter((index) => !reached.has(index));
    const warned = await warningsOf({ routes: list }, "never-matches");
    expect(warned.flatMap(({ routes }) => routes).sort()).toEqual(never);
    counts.add(never.length);
  });
  await fc.assert(property, { seed: 25, numRuns: 150 });
  expect([...counts]).toEqual(expect.arrayContaining([0, 1, 2]));
});

it("bypass names exactly the routes whose requests also reach the origin unverified", async () => {
  const verdicts = new Set();
  const property = fc.asyncProperty(routes, async (list) => {
    const served = world.map((request) => [outcomeOf(list, request), request.method + request.url]);
    const isVerified = (index) => list[index] !== undefined && verifies(list[index]);
    const open = new Set(
      served.flatMap(([index, line]) => (index === 405 || isVerified(index) ? [] : line)),
    );
    const bypassed = served.flatMap(([index, line]) =>
      isVerified(index) && open.has(line) ? index : [],
    );
    const warnings = await warningsOf({ routes: list }, "bypass");
    const warned = warnings.flatMap(({ place, routes }) => (place.endsWith(".when") ? [] : routes));
    expect(warned.sort()).toEqual([...new Set(bypassed)].sort());
    verdicts.add(warned.length > 0);
  });
  await fc.assert(property, { seed: 25, numRuns: 150 });
  expect(verdicts.size).toBe(2);
});

it("a canary with an origin of its own is warned of exactly where it takes from a verifying route", async () => {
  const verdicts = new Set();
  const property = fc.asyncProperty(routes, async (given) => {
    const list = given.map((each, index) => ({ ...each, origin: `https://o${index}.example.com` }));
    const served = world.map((request) => [outcomeOf(list, request), request]);
    const isCanary = (each) => !verifies(each) && Object.keys(each.when).length > 0;
    const canaries = served.flatMap(([index, request]) => {
      if (!list[index] || !isCanary(list[index])) return [];
      const stable = list.find((each) => !isCanary(each) && outcomeOf([each], request) === 0);
      // With a cookie each, one value must do for both.
      const isApart = stable?.when.cookie && list[index].when.cookie && request.cookies.length > 1;
      return list.indexOf(stable) > index && verifies(stable) && !isApart ? index : [];
    });
    const warned = (await warningsOf({ routes: list }, "bypass")).flatMap(({ routes }) => routes);
    expect(warned.sort()).toEqual([...new Set(canaries)].sort());
    verdicts.add(warned.length > 0);
  });
  await fc.assert(property, { seed: 25, numRuns: 150 });
  expect(verdicts.size).toBe(2);
});

it("diff has a true example for each pair of routes between which a request changes", () => {
  const edited = fc
    .tuple(routes, route, fc.nat(4), fc.constantFrom("add", "replace", "when"))
    .map(([list, other, place, edit]) => {
      const at = place % list.length;
      const made = edit === "when" ? { ...list[at], when: other.when } : other;
      return [list, list.toSpliced(at, edit === "add" ? 0 : 1, made)];
    });
  let differing = 0;
  const property = fc.property(fc.oneof(edited, edited, fc.tuple(routes, routes)), (pair) => {
    const policies = pair.map(compiled);
    const change = (request) => {
      const outcomes = policies.map((policy) => outcomeIn(policy, request));
      const [old, now] = outcomes.map((outcome, side) => {
        const { requestFormat = "raw", reportOnly, timeoutMs } = pair[side][outcome] ?? {};
        return (
          outcome === 405 ||
          `${requestFormat} ${requestFormat !== "raw" && reportOnly} ${timeoutMs}`
        );
      });
      return old === now ? undefined : outcomes.join(" → ");
    };
    const expected = new Set(world.flatMap((request) => change(request) ?? []));
    const { effects, caveat } = effectsOf(...policies.map(({ text }) => text));
    const given = effects
      .flatMap(({ examples }) => examples)
      .filter(({ request }) => !request.startsWith("OPTIONS"))
      .map(({ request, headers }) => change(parseRequestLine(request, headers)));
    expect(caveat).toBeUndefined();
    expect(new Set(given)).toEqual(expected);
    if (expected.size > 0) differing++;
  });
  fc.assert(property, { seed: 25, numRuns: 150 });
  expect(differing).toBeGreaterThan(75);
});
