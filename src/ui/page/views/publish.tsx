import type { VNode } from "preact";
import { useMemo, useState } from "preact/hooks";
import { messageOf } from "../../../fault.ts";
import type { KvState, Output, Session } from "../../protocol.ts";
import { call, useLive } from "../api.ts";
import type { PolicyFile } from "../file.tsx";
import { Icon } from "../parts/icon.tsx";
import { Busy, Empty, Notice } from "../parts/notice.tsx";
import { Changes } from "./change.tsx";
import { Confirm, isWritable, type Proposal } from "./confirm.tsx";

type Compared = KvState & Output<"compare">;

interface Kv {
  state: Compared | undefined;
  error: string | undefined;
  pending: boolean;
  readAgain(): void;
}

/**
 * What KV holds, read whenever the view is shown, and how the file differs from that at each of its
 * revisions.
 */
function useKv(shown: boolean, revision: string | null): Kv {
  const [round, setRound] = useState(0);
  const read = useLive(
    "kv",
    useMemo(() => (shown ? {} : undefined), [shown, round]),
  );
  const held = read.last?.output;
  const compared = useLive(
    "compare",
    useMemo(() => (shown && held ? { stored: held.stored } : undefined), [shown, held, revision]),
  );
  const error = read.error ?? compared.error;
  return {
    state: !error && held && compared.last ? { ...held, ...compared.last.output } : undefined,
    error,
    pending: read.pending || compared.pending,
    readAgain: () => setRound((count) => count + 1),
  };
}

type Version = KvState["history"][number];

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
        <li key={version.id}>
          <span>
            Replaced <time dateTime={version.time}>{timeOf(version)}</time>
          </span>
          {loading === version.id && <Busy>Reading…</Busy>}
          <button
            type="button"
            aria-disabled={!!loading}
            onClick={() => loading || onChoose(version)}
          >
            Roll back…
          </button>
        </li>
      ))}
    </ol>
  );
}

export function Publish({
  session,
  file,
  shown,
}: {
  session: Session;
  file: PolicyFile;
  shown: boolean;
}): VNode {
  const { kv, fileName } = session;
  const [proposal, setProposal] = useState<Proposal>();
  const [loading, setLoading] = useState<string>();
  const [outcome, setOutcome] = useState<{ tone: "good" | "error"; text: string }>();
  const { state, error, pending, readAgain } = useKv(shown, file.base.revision);

  function publish({ change, revision }: Compared): void {
    const stored = change.before;
    setProposal({
      verb: "Publish",
      source: fileName,
      change,
      write: () => call("push", { revision, stored, force: change.failures.length > 0 }),
    });
  }

  async function rollBack(version: Version): Promise<void> {
    const { id } = version;
    setLoading(id);
    try {
      const change = await call("version", { id, stored: state?.stored ?? null });
      const source = `Replaced ${timeOf(version)}`;
      setProposal({
        verb: "Roll back",
        source,
        change,
        write: () => call("rollback", { id, stored: change.before }),
      });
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
    readAgain();
  }

  function refresh(): void {
    setOutcome(undefined);
    readAgain();
  }

  const ready = state && !pending && !file.dirty && !file.behind && isWritable(state.change, kv);
  const save = (
    <button type="button" class="small" onClick={() => file.save()}>
      Save it
    </button>
  );
  return (
    <>
      <div class="heading">
        <div>
          <h2>Publish to {kv} KV</h2>
          <p>
            {state?.change.before === null
              ? "KV holds no policy yet."
              : `How ${fileName} differs from the policy in KV.`}
          </p>
        </div>
        {pending && <Busy>Comparing…</Busy>}
        <button type="button" class="quiet square" aria-label="Read KV again" onClick={refresh}>
          <Icon name="refresh" />
        </button>
        <button
          type="button"
          class="primary"
          aria-disabled={!ready}
          onClick={() => ready && publish(state)}
        >
          Publish…
        </button>
      </div>
      {outcome && <Notice tone={outcome.tone}>{outcome.text}</Notice>}
      {file.dirty && (
        <Notice tone="warning" action={save}>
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
