// What one would write instead of `reshape`: a handler that parses, maps and prints.
import { Hono } from "hono";

// biome-ignore lint/suspicious/noExplicitAny: the records are whatever JSON.parse gives
type Item = Record<string, any>;

const STATES: Record<string, number> = { PAID: 1, IN_TRANSIT: 2 };

const MAPS: Record<string, (item: Item) => Item> = {
  move: ({ customer, state, ...rest }) => ({
    buyer: customer.name,
    state: STATES[state] ?? 0,
    ...rest,
  }),
  convert: ({ cents, ...rest }) => ({ sum: Number((cents / 100).toFixed(2)), ...rest }),
  webhooks: ({ sender, ...rest }) => ({ by: sender?.login ?? null, ...rest }),
  emoji: ({ label, tags, ...rest }) => ({ name: label, keyword: tags[0], ...rest }),
};

export default new Hono<{ Bindings: { ORIGIN: string } }>().get("/:task/*", async (c) => {
  const answer = await fetch(c.env.ORIGIN + c.req.path, c.req.raw);
  const { items } = (await answer.json()) as { items: Item[] };
  return c.json({ items: items.map(MAPS[c.req.param("task")] as (item: Item) => Item) });
});
