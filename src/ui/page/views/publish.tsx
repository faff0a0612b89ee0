// The view that compares the file with KV, publishes it, and rolls back to an earlier version.

import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { messageOf } from "../../../fault.ts";
import type { Output, Session } from "../../protocol.ts";
import { call, useLive } from "../api.ts";
import type { PolicyFile } from "../file.tsx";
import { Button } from "../parts/controls.tsx";
import { Icon } from "../parts/icon.tsx";
import { Busy, Empty, Notice } from "../parts/notice.tsx";
import { Changes } from "./change.tsx";
import { Confirm, isWritable, type Proposal } from "./confirm.tsx";

type Version = Output<"kv">["history"][number];

function timeOf({ time, id }: Version): string {
  const date = new Date(time);
  return Number.isNaN(date.getTime())
    ? id
    : date.toLocaleString([], { dateStyle: "medium", timeStyle: "medium" });
}

interface HistoryProps {
  versions: readonly Version[];
  /** The one that is being fetched. */
  loading: string | undefined;
  onChoose(version: Version): void;
}

function History({ versions, loading, onChoose }: HistoryProps): VNode {
  if (versions.length === 0)
    return <p class="aside">Nothing yet. Publishing keeps the policy that it replaces.</p>;
  return (
    <ol class="history card" aria-label="History">
      {versions.map((version) => (
        <li key={version.id} class="row">
          <span class="muted">
            Replaced <time dateTime={version.time}>{timeOf(version)}</time>
          </span>
          {loading === version.id && <Busy>Reading…</Busy>}
          <Button aria-disabled={!!loading} onClick={() => onChoose(version)}>
            Roll back…
          </Button>
        </li>
      ))}
    </ol>
  );
}

interface PublishProps {
  session: Session;
  file: PolicyFile;
  shown: boolean;
}

export function Publish({ session, file, shown }: PublishProps): VNode {
  const { kv, fileName } = session;
  const [proposal, setProposal] = useState<Proposal>();
  const [loading, setLoading] = useState<string>();
  const [outcome, setOutcome] = useState<{ tone: "good" | "error"; text: string }>();

  // KV is read whenever the view is shown, and compared with the file at each of its revisions.
  const read = useLive("kv", shown && {});
  const held = read.last?.output;
  const compared = useLive(
    "compare",
    shown && held && { stored: held.stored },
    held,
    file.base.revision,
  );
  const error = read.error ?? compared.error;
  const pending = read.pending || compared.pending;
  const state = !error && held && compared.last ? { ...held, ...compared.last.output } : undefined;

  function publish({ change, revision }: Output<"compare">): void {
    const input = { revision, stored: change.before, force: change.failures.length > 0 };
    setProposal({ verb: "Publish", source: fileName, change, write: () => call("push", input) });
  }

  async function rollBack(version: Version): Promise<void> {
    const { id } = version;
    setLoading(id);
    try {
      const change = await call("version", { id, stored: state?.stored ?? null });
      const write = () => call("rollback", { id, stored: change.before });
      setProposal({ verb: "Roll back", source: `Replaced ${timeOf(version)}`, change, write });
    } catch (failure) {
      setOutcome({ tone: "error", text: messageOf(failure) });
    }
    setLoading(undefined);
  }

  function onEnd(failure: string | undefined): void {
    const done =
      proposal?.verb === "Publish"
        ? `Published to ${kv} KV.`
        : `Rolled back ${kv} KV. The file is as it was.`;
    setOutcome({ tone: failure ? "error" : "good", text: failure ?? done });
    setProposal(undefined);
    read.askAgain();
  }

  function refresh(): void {
    setOutcome(undefined);
    read.askAgain();
  }

  const ready = state && !pending && !file.dirty && !file.behind && isWritable(state.change, kv);
  return (
    <>
      <div class="wrapping-row heading">
        <div>
          <h2>Publish to {kv} KV</h2>
          <p class="muted">
            {state?.change.before === null
              ? "KV holds no policy yet."
              : `How ${fileName} differs from the policy in KV.`}
          </p>
        </div>
        {pending && <Busy>Comparing…</Busy>}
        <Button class="quiet square" aria-label="Read KV again" onClick={refresh}>
          <Icon name="refresh" />
        </Button>
        <Button class="primary" aria-disabled={!ready} onClick={() => ready && publish(state)}>
          Publish…
        </Button>
      </div>
      {outcome && <Notice tone={outcome.tone}>{outcome.text}</Notice>}
      {file.dirty && (
        <Notice tone="warning" action="Save it" onAction={file.save}>
          Your edit is not saved. Only the file is published.
        </Notice>
      )}
      {error && (
        <Notice tone="error" title="The file and KV could not be compared">
          {error}
        </Notice>
      )}
      {state && (
        <section class="result" aria-label="Difference" aria-busy={pending}>
          {state.change.same ? (
            <Empty icon="good" title="KV is up to date">
              It holds the same policy as {fileName}.
            </Empty>
          ) : (
            <Changes change={state.change} source={fileName} />
          )}
          <h2>History</h2>
          <History versions={state.history} loading={loading} onChoose={rollBack} />
        </section>
      )}
      {proposal && (
        <Confirm
          kv={kv}
          where={state?.where}
          proposal={proposal}
          onClose={() => setProposal(undefined)}
          onEnd={onEnd}
        />
      )}
    </>
  );
}
