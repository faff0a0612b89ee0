import fc from "fast-check";
import { expect, test } from "vitest";
import { follower } from "../../src/ui/page/follow.ts";

/** Routes may share a `match`, as those of many hosts do. `id` tells which is which. */
const routeText = ({ id, path, junk = "" }) =>
  `{ "match": "/${path}", "when": { "host": "h${id}" }${junk} }`;

function written(routes) {
  let text = '{ "routes": [\n';
  const places = new Map();
  for (const route of routes) {
    const name = { offset: text.length + 2, length: `"match": "/${route.path}"`.length };
    places.set(route.id, { offset: text.length, length: routeText(route).length, name });
    text += `${routeText(route)},\n`;
  }
  return { text: `${text}] }`, places };
}

const EDITS = {
  add: (routes, at, id, path) => routes.toSpliced(at, 0, { id, path }),
  remove: (routes, at) => routes.toSpliced(at, 1),
  move: (routes, at) => [...routes.toSpliced(at, 1), routes[at]],
  damage: (routes, at) => routes.with(at, { ...routes[at], junk: ', "form' }),
};

const path = fc.constantFrom("a", "ab", "b", "c", "d", "e");
const edit = fc.tuple(fc.constantFrom(...Object.keys(EDITS)), fc.nat(), path);

test("a route is found where it has gone, or not at all, and never as another", () => {
  const paths = fc.array(path, { minLength: 4, maxLength: 7 });
  const property = fc.property(paths, fc.array(edit, { maxLength: 3 }), (first, edits) => {
    const kinds = edits.map(([kind]) => kind);
    // A route that takes the place or the `match` of a removed one is that route, edited.
    fc.pre(!(kinds.includes("add") && kinds.includes("remove")));
    const routes = first.map((each, id) => ({ id, path: each }));
    const edited = edits.reduce(
      (list, [kind, at, each], count) => EDITS[kind](list, at % list.length, 10 + count, each),
      routes,
    );
    const [before, after] = [written(routes), written(edited)];
    const follow = follower(before.text, after.text);
    for (const [id, place] of before.places) {
      const [found, now] = [follow(place), after.places.get(id)];
      const isIntact = edited.includes(routes[id]);
      if (!now) expect(found).toBeUndefined();
      else if (isIntact || edits.length === 1)
        expect([now.offset, now.name.offset]).toContain(found);
      else expect([undefined, now.offset, now.name.offset]).toContain(found);
    }
  });
  fc.assert(property, { seed: 9, numRuns: 2000 });
});
