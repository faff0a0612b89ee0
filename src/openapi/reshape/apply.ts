// Applies a route's `reshape` to a payload, and undoes its `requestReshape`.

import { textOf, transform, utf8 } from "../../bytes/bytes.ts";
import { cached, memoize } from "../../collections.ts";
import { attempt, Fault } from "../../fault.ts";
import type { RuleState } from "../../json/rules/fields.ts";
import type { Route } from "../../policy/route.ts";
import { type ReshapeEntry, reshaper, rootOf } from "../../template/reshape.ts";
import type { Document } from "../document.ts";
import { parse, stringify } from "../exact-json.ts";
import { exampleScope } from "../formats/examples.ts";
import { templateSchema } from "../formats/template.ts";
import type { Endpoint, Payload, Read } from "../payload.ts";
import { membersReadBy, undoEntry } from "./undo.ts";
import { ReshapedSchemas } from "./walker.ts";

/** What the real engine makes of an example. Undefined if it refuses that. */
function reshapedExample(
  entry: ReshapeEntry,
  payload: Payload,
  value: unknown,
  state: RuleState,
): unknown {
  const { endpoint, statuses } = payload;
  const engine = reshaper(
    entry,
    exampleScope(endpoint, statuses[0]),
    endpoint.route.maxBufferBytes,
    state,
  );
  return attempt(() => parse(textOf(transform(engine, utf8(stringify(value))))), Fault);
}

const forwards = (entry: ReshapeEntry, payload: Payload): ReshapedSchemas =>
  new ReshapedSchemas(payload.doc, entry, {
    replace: (schema, inside) =>
      templateSchema(
        entry.template,
        payload.with({ schema: inside(schema), membersRead: membersReadBy(entry) }),
      ),
    convert: (value, state) => reshapedExample(entry, payload, value, state),
  });

const backwards = (entry: ReshapeEntry, endpoint: Endpoint): ReshapedSchemas =>
  new ReshapedSchemas(endpoint.doc, entry, {
    replace: (schema, inside) => inside(undoEntry(endpoint, entry, schema).schema),
  });

/** The operations of a route share its walkers, and so their copies. */
const walkersOf = memoize((_: Document) =>
  memoize((_: Route) => new Map<string, ReshapedSchemas>()),
);

export function applyReshape(payload: Payload): void {
  const { doc, endpoint, kind, statuses } = payload;
  if (kind !== "json") return;
  const walkers = walkersOf(doc)(endpoint.route);
  for (const [index, entry] of (endpoint.route.reshape ?? []).entries()) {
    // A template may show the status.
    const key = `${index} ${statuses.map(({ status }) => status)}`;
    const walker = cached(walkers, key, () =>
      forwards(entry, payload.with({ statuses: structuredClone(statuses) })),
    );
    const root = rootOf(entry);
    payload.changeJson(walker.at(payload.schema, root), (example) =>
      reshapedExample(entry, payload, example, root),
    );
  }
}

/** Makes a request's payload what a caller must send. */
export function undoRequestReshape(payload: Payload): void {
  const { doc, endpoint, kind } = payload;
  if (kind !== "json") return;
  const walkers = walkersOf(doc)(endpoint.route);
  const reads: Read[] = [];
  for (const [index, entry] of [...(endpoint.route.requestReshape ?? []).entries()].reverse()) {
    const walker = cached(walkers, `request ${index}`, () => backwards(entry, endpoint));
    const root = rootOf(entry);
    const schema = walker.at(payload.schema, root);
    if (schema === payload.schema) continue;
    // Only the whole body is sure to be there, and to be this operation's alone.
    const own = undoEntry(endpoint, entry, root.isSelected ? payload.schema : {}).reads;
    reads.push(...own.map((read) => ({ ...read, required: read.required && root.isSelected })));
    payload.setBody({ schema });
  }
  payload.reads = reads;
}
