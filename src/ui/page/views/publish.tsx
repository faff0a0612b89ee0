import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Session } from "../../protocol.ts";
import { call, reasonOf } from "../api.ts";
import { Icon } from "../parts/icon.tsx";
import { Busy, Empty, Notice } from "../parts/notice.tsx";
import type { PolicyFile } from "../use-file.ts";
import { Changes } from "./change.tsx";
import { Confirm, isWritable, type Proposal } from "./confirm.tsx";
import { History, timeOf, type Version } from "./history.tsx";
import { type Compared, useKv } from "./use-kv.ts";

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
      setOutcome({ tone: "error", text: reasonOf(failure) });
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
