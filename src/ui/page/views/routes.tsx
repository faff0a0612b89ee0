import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { RouteView, TypedRequest } from "../../protocol.ts";
import { Button, Field } from "../parts/controls.tsx";
import { Icon } from "../parts/icon.tsx";
import { counted, Empty } from "../parts/notice.tsx";

/** A policy may hold 10,000 routes, which would take seconds to render on each keystroke. */
const PAGE = 100;

interface Props {
  routes: readonly RouteView[];
  onGoTo(offset: number): void;
  onTry(request: TypedRequest): void;
}

function Diagram({ before, answer, after }: RouteView): VNode {
  const sent = after.length > 0 ? after : [{ kind: "unchanged", detail: "" }];
  const steps = [...before, answer, ...sent];
  return (
    <ol class="wrapping-row diagram" aria-label="Steps">
      {steps.map(({ kind, detail }, index) => (
        <li key={index} data-kind={kind}>
          <span class="row step">
            <b>{kind}</b> {detail && <span title={detail}>{detail}</span>}
          </span>
        </li>
      ))}
    </ol>
  );
}

function Route({ route, onGoTo, onTry }: Omit<Props, "routes"> & { route: RouteView }): VNode {
  const { index, methods, path, when, offset, format, warnings, sample } = route;
  const listed = index !== null;
  const name = listed ? `${methods.join(",")} ${path}`.trim() : "Any other request";
  return (
    <li class={listed ? "card route" : "card route fallback"} aria-label={name}>
      <span class="muted number">{listed ? `[${index}]` : "else"}</span>
      <header class="wrapping-row">
        <h3>
          {methods.length > 0 && <span class="method">{methods.join(", ")} </span>}
          {listed ? path : name}
        </h3>
        <span class="format">{format}</span>
      </header>
      <span class="actions">
        {offset !== undefined && (
          <Button class="quiet" aria-label={`Edit ${name}`} onClick={() => onGoTo(offset)}>
            Edit
          </Button>
        )}
        <Button class="quiet" aria-label={`Try ${name}`} onClick={() => onTry(sample)}>
          Try
        </Button>
      </span>
      {when.length > 0 && <p class="muted when">when {when.join(" and ")}</p>}
      <Diagram {...route} />
      {warnings.map((warning) => (
        <p key={warning} class="row warning route-warning">
          <Icon name="warning" label="warning" />
          <span>{warning}</span>
        </p>
      ))}
    </li>
  );
}

export function Routes({ routes, ...actions }: Props): VNode {
  const [filter, setFilter] = useState("");
  const [most, setMost] = useState(PAGE);
  const count = routes.filter(({ index }) => index !== null).length;
  const wanted = filter.trim().toLowerCase();
  const found = routes.filter(({ methods, path, format }) =>
    `${methods.join(",")} ${path} ${format}`.toLowerCase().includes(wanted),
  );
  return (
    <>
      <div class="wrapping-row heading">
        <div>
          <h2>{counted(count, "route")}</h2>
          <p class="muted">The first that matches wins.</p>
        </div>
        <Field
          label="Filter routes"
          bare
          placeholder="Filter"
          class="filter"
          value={filter}
          onInput={setFilter}
        />
      </div>
      {count === 0 && !wanted && (
        <Empty icon="routes" title="No routes yet">
          Every request gets the defaults. Add <code>"routes"</code> in the editor to treat some
          paths differently.
        </Empty>
      )}
      {found.length === 0 && (
        <Empty icon="inspect" title="No route has that in its path or format" />
      )}
      <ol class="stack" aria-label="Routes">
        {found.slice(0, most).map((route) => (
          <Route key={route.index ?? -1} route={route} {...actions} />
        ))}
      </ol>
      {found.length > most && (
        <Button onClick={() => setMost(most + PAGE)}>
          Show more ({(found.length - most).toLocaleString("en")} left)
        </Button>
      )}
    </>
  );
}
