import type { ComponentChildren, VNode } from "preact";
import type { Cards, RouteView, TypedRequest } from "../../protocol.ts";
import { Button } from "../parts/controls.tsx";
import { Icon } from "../parts/icon.tsx";
import { GoTo, type GoToProps } from "../policy.tsx";
import { ANSWERED_BY, DEFAULTS_TITLE, DIRECTIONS, NO_KEY } from "./route-filter.ts";

const MAX_KEY_NAMES = 3;
const UNCHANGED = { kind: "unchanged", detail: "" };

type Direction = RouteView["before"][number];
type KeyLists = Pick<Cards, "keyLists">;

function Steps({ steps }: Pick<Direction, "steps">): VNode {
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

function Key({ role, names }: { role: string; names: string[] | undefined }): VNode {
  const more = (names?.length ?? 0) - MAX_KEY_NAMES;
  return (
    <span class={names ? "row key-use" : "row key-use warning"}>
      <Icon name="key" />
      <span>
        <span class="muted">keys.{role}</span> {names?.slice(0, MAX_KEY_NAMES).join(", ") ?? NO_KEY}
        {more > 0 && ` and ${more.toLocaleString("en")} more`}
      </span>
    </span>
  );
}

function Row({ title, children }: { title: string; children: ComponentChildren }): VNode {
  return (
    <div>
      <dt class="aside">{title}</dt>
      <dd class="wrapping-row">{children}</dd>
    </div>
  );
}

function DirectionRow({ keyLists, ...direction }: Direction & KeyLists): VNode {
  const { setting, format, steps, notes, keys } = direction;
  return (
    <Row title={DIRECTIONS[setting]}>
      {format && (
        <span class="format" title={setting}>
          {format}
        </span>
      )}
      <Steps steps={steps.length > 0 ? steps : [UNCHANGED]} />
      {keys.map(({ role, list }) => (
        <Key key={role} role={role} names={list === null ? undefined : keyLists[list]} />
      ))}
      {notes.length > 0 && <p class="aside">{notes.join(" ")}</p>}
    </Row>
  );
}

export interface CardActions extends Pick<GoToProps, "onGoTo"> {
  onTry(request: TypedRequest): void;
}

interface Props extends CardActions, KeyLists {
  route: RouteView;
  /** Where the route is in the editor's text, if it can be found there. */
  offset: number | undefined;
}

export function RouteCard({ route, keyLists, offset, onGoTo, onTry }: Props): VNode {
  const { index, methods, path, when, place, before, answer, after, warnings, sample } = route;
  const listed = index !== null;
  const name = route.name ?? (listed ? `${methods.join(",")} ${path}`.trim() : DEFAULTS_TITLE);
  const rows = (directions: Direction[]): VNode[] =>
    directions.map((each) => <DirectionRow key={each.setting} {...each} keyLists={keyLists} />);
  return (
    <li class={listed ? "card route" : "card route fallback"} aria-label={name}>
      <span class="muted number">{listed ? `[${index}]` : "else"}</span>
      <h3>
        {route.name && <span class="route-name">{route.name} </span>}
        {methods.length > 0 && <span class="method">{methods.join(", ")} </span>}
        {listed ? path : name}
      </h3>
      <span class="actions">
        {place && (
          <GoTo class="quiet" aria-label={`Edit ${name}`} offset={offset} onGoTo={onGoTo}>
            Edit
          </GoTo>
        )}
        <Button class="quiet" aria-label={`Try ${name}`} onClick={() => onTry(sample)}>
          Try
        </Button>
      </span>
      {when.length > 0 && <p class="muted when">when {when.join(" and ")}</p>}
      <dl class="directions">
        {rows(before)}
        <Row title={ANSWERED_BY}>
          <Steps steps={after.length > 0 ? [answer] : [answer, UNCHANGED]} />
        </Row>
        {rows(after)}
      </dl>
      {warnings.map(({ settings, message }) => (
        <p key={message} class="row warning route-warning">
          <Icon name="warning" label="warning" />
          <span>
            {settings && <code>{settings}: </code>}
            {message}
          </span>
        </p>
      ))}
    </li>
  );
}
