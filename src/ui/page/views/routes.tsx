import type { VNode } from "preact";
import { useMemo, useState } from "preact/hooks";
import type { Cards } from "../../protocol.ts";
import { useLive } from "../api.ts";
import type { Follow } from "../follow.ts";
import { Button, Field, Switch } from "../parts/controls.tsx";
import { counted, Empty } from "../parts/notice.tsx";
import { type CardActions, RouteCard } from "./route-card.tsx";
import { findRoutes, parseFilter } from "./route-filter.ts";

/** A policy may hold 10,000 routes, which would take seconds to render on each keystroke. */
const PAGE = 100;

interface Props extends CardActions {
  /** The policy that the cards are of. */
  text: string;
  cards: Cards;
  follow: Follow;
}

/** The cards that a filter finds. Only the server's matcher knows where a real path goes. */
function useFound(text: string, cards: Cards, typed: string) {
  const filter = useMemo(() => parseFilter(typed), [typed]);
  const { target, methods } = filter;
  const request = target !== undefined && { text, method: methods.at(-1) ?? "", target };
  const { last, error, pending } = useLive("routing", request);
  const routed = request && !error ? last?.output : undefined;
  const { found, verdict } = useMemo(
    () => findRoutes(cards, filter, routed),
    [cards, filter, routed],
  );
  return { found, verdict: pending ? undefined : verdict, pending };
}

export function Routes({ text, cards, follow, ...actions }: Props): VNode {
  const { routes, keyLists } = cards;
  const [typed, setTyped] = useState("");
  const [onlyWarned, setOnlyWarned] = useState(false);
  const [most, setMost] = useState(PAGE);
  const { found, verdict, pending } = useFound(text, cards, typed);
  const count = routes.filter(({ index }) => index !== null).length;
  const warned = routes.filter(({ warnings }) => warnings.length > 0).length;
  const shown = onlyWarned ? found.filter(({ warnings }) => warnings.length > 0) : found;
  const isFiltered = onlyWarned || typed.trim() !== "";
  return (
    <>
      <div class="wrapping-row heading">
        <div>
          <h2>{counted(count, "route")}</h2>
          <p class="muted">The first that matches wins.</p>
        </div>
        {(warned > 0 || onlyWarned) && (
          <Switch
            label={`Only with warnings (${warned.toLocaleString("en")})`}
            value={onlyWarned}
            onInput={setOnlyWarned}
          />
        )}
        <Field
          label="Filter routes"
          bare
          placeholder="Filter, or GET /orders/7"
          class="filter"
          value={typed}
          onInput={setTyped}
        />
      </div>
      {verdict && (
        <p class="aside" role="status">
          {verdict}
        </p>
      )}
      {count === 0 && !isFiltered && (
        <Empty icon="routes" title="No routes yet">
          Every request gets the defaults. Add <code>"routes"</code> in the editor to treat some
          paths differently.
        </Empty>
      )}
      {shown.length === 0 && !pending && (
        <Empty icon="inspect" title={`No route ${onlyWarned ? "with a warning " : ""}is found`}>
          The filter takes words from a card, an index such as <code>[3]</code>, or a request.
        </Empty>
      )}
      <ol class="stack" aria-label="Routes" aria-busy={pending}>
        {shown.slice(0, most).map((route) => (
          <RouteCard
            key={route.index ?? -1}
            route={route}
            keyLists={keyLists}
            offset={route.place && follow(route.place)}
            {...actions}
          />
        ))}
      </ol>
      {shown.length > most && (
        <Button onClick={() => setMost(most + PAGE)}>
          Show more ({(shown.length - most).toLocaleString("en")} left)
        </Button>
      )}
    </>
  );
}
