// The policies that a write to KV has replaced, each with what it is.

import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { messageOf } from "../../../fault.ts";
import type { Output } from "../../protocol.ts";
import { useLive } from "../api.ts";
import { Button } from "../parts/controls.tsx";
import { Busy, counted, localTime } from "../parts/notice.tsx";
import { useOutcome } from "../use-outcome.ts";

/** Few at first, since each is a read of KV, and the difference stands below them. */
const LISTED = { first: 3, more: 10 };

const VERBS = { added: "adds", removed: "removes", changed: "changes", moved: "moves" };

export type Version = Output<"kv">["history"][number];

export function timeOf({ time, id }: Version): string {
  const date = new Date(time);
  return Number.isNaN(date.getTime()) ? id : localTime(date);
}

function effectOf({ routes, problem, isStored, changes, more }: Output<"entry">): string {
  if (isStored) return "KV holds this version.";
  if (routes === undefined) return "It is not JSON, so it cannot be stored again.";
  if (problem) return `It is not a valid policy, so it cannot be stored again: ${problem}`;
  if (changes.length === 0) return "Only comments or layout differ from KV.";
  const parts = changes.map(
    ({ kind, name, details }) =>
      `${VERBS[kind]} ${name}${kind === "changed" ? ` (${details.join(", ")})` : ""}`,
  );
  return `Rolling back ${parts.join("; ")}${more > 0 ? `; and ${more} more` : ""}.`;
}

interface Props {
  held: Output<"kv">;
  /** KV is being read again, so `held` may be out of date. */
  reading: boolean;
  /** The id of the entry whose rollback is being prepared. */
  chosen: string | undefined;
  fileRevision: string | null;
  /** Proposes the rollback, once it has read the entry. */
  onChoose(version: Version): Promise<void>;
}

interface EntriesProps extends Props {
  version: Version;
  older: readonly Version[];
  /** Whether the newer entries have been read. */
  isNext: boolean;
}

/** An entry and those after it. They are read in turn, so a publish waits for one read at most. */
function Entries({ version, older: [next, ...older], isNext, ...shared }: EntriesProps): VNode {
  const { held, reading, chosen, fileRevision, onChoose } = shared;
  const asked = { id: version.id, stored: held.stored };
  const { last, error, pending } = useLive("entry", isNext && asked, held, fileRevision);
  const entry = !error && last?.input.stored === held.stored ? last.output : undefined;
  const [refusal, setRefusal] = useOutcome<string>(held);
  const trouble = refusal ?? error;

  async function choose(): Promise<void> {
    setRefusal(await onChoose(version).then(() => undefined, messageOf));
  }
  return (
    <>
      <li class="row">
        <div class="muted">
          <p class="wrapping-row">
            <span>
              Replaced <time dateTime={version.time}>{timeOf(version)}</time>
            </span>
            {entry?.routes !== undefined && <span>{counted(entry.routes, "route")}</span>}
            {entry?.isFile && <b>the same as the file</b>}
          </p>
          {trouble ? (
            <p class="aside" role="alert">
              {trouble}
            </p>
          ) : (
            <p class="aside brief">{entry ? effectOf(entry) : "Reading…"}</p>
          )}
        </div>
        {chosen === version.id && <Busy>Testing…</Busy>}
        <Button aria-disabled={reading || !!chosen} onClick={choose}>
          Roll back…
        </Button>
      </li>
      {next && (
        <Entries
          key={next.id}
          version={next}
          older={older}
          isNext={isNext && !pending}
          {...shared}
        />
      )}
    </>
  );
}

export function History(props: Props): VNode {
  const { history } = props.held;
  const [count, setCount] = useState(LISTED.first);
  const [newest, ...older] = history.slice(0, count);
  return (
    <div class="stack history">
      <div class="wrapping-row heading">
        <h2>History</h2>
        {count > LISTED.first && (
          <Button class="quiet" onClick={() => setCount(LISTED.first)}>
            Show fewer
          </Button>
        )}
        {history.length > count && (
          <Button class="quiet" onClick={() => setCount(count + LISTED.more)}>
            Show older ({history.length - count})
          </Button>
        )}
      </div>
      {newest ? (
        <ol class="card" aria-label="History">
          <Entries key={newest.id} version={newest} older={older} isNext {...props} />
        </ol>
      ) : (
        <p class="aside">Nothing yet. Publishing keeps the policy that it replaces.</p>
      )}
    </div>
  );
}
