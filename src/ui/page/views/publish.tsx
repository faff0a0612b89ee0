// The view that compares the file with KV, publishes it, and rolls back to an earlier version.

import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import type { Output, Session } from "../../protocol.ts";
import { call, useLive } from "../api.ts";
import type { PolicyFile } from "../file.tsx";
import { Button } from "../parts/controls.tsx";
import { Icon } from "../parts/icon.tsx";
import { Busy, Empty, Notice } from "../parts/notice.tsx";
import { useRevisions } from "../project.ts";
import { useOutcome } from "../use-outcome.ts";
import { Changes } from "./change.tsx";
import { Confirm, isWritable, type Proposal } from "./confirm.tsx";
import { History, timeOf, type Version } from "./history.tsx";

/** A write that has succeeded. */
interface Written extends Output<"push"> {
  proposal: Proposal;
  /** The last read of KV before it. */
  over: Output<"kv"> | undefined;
}

function WrittenNotice({ kv, proposal, notNoted }: Written & Pick<Session, "kv">): VNode {
  return (
    <Notice tone={notNoted ? "warning" : "good"}>
      {proposal.verb === "Publish"
        ? `Published to ${kv} KV.`
        : `Rolled back ${kv} KV. The file is as it was.`}
      {kv === "remote" && " KV takes about a minute to spread a change."}
      {notNoted && ` Until then this page may show the old policy. ${notNoted}`}
    </Notice>
  );
}

interface PublishProps {
  session: Session;
  file: PolicyFile;
  shown: boolean;
}

export function Publish({ session, file, shown }: PublishProps): VNode {
  const { kv, fileName } = session;
  // A question that is ready only after the user has left the view is not asked.
  const [proposal, setProposal] = useOutcome<Proposal>(shown);
  const [chosen, setChosen] = useState<string>();

  // KV is read whenever the view is shown, and compared with the file at each of its revisions.
  const read = useLive("kv", shown && {});
  // It may have been written from a terminal meanwhile.
  useEffect(() => addEventListener("focus", read.askAgain), []);
  const held = read.last?.output;
  const revisions = useRevisions();
  const compared = useLive(
    "compare",
    shown && held && { stored: held.stored },
    held,
    file.disk.revision,
    revisions.cases,
    revisions.worker,
  );
  const error = read.error ?? compared.error;
  const pending = read.pending || compared.pending;
  const state = !error && held && compared.last ? { ...held, ...compared.last.output } : undefined;

  // A write is news until the text or the file changes, or a later read finds something else in KV.
  const [written, setWritten] = useOutcome<Written>(file.text, file.disk.revision, shown);
  const stands =
    written && (held === written.over || held?.stored === written.proposal.change.after);

  function publish({ change, revision }: Output<"compare">): void {
    const write = (force: boolean) => call("push", { revision, stored: change.before, force });
    setProposal({ verb: "Publish", source: fileName, change, write });
  }

  async function rollBack(version: Version): Promise<void> {
    const input = { id: version.id, stored: held?.stored ?? null };
    setChosen(version.id);
    const change = await call("version", input).finally(() => setChosen(undefined));
    const write = (force: boolean) => call("rollback", { ...input, force });
    setProposal({ verb: "Roll back", source: `Replaced ${timeOf(version)}`, change, write });
  }

  function onEnd(result?: Output<"push">): void {
    setWritten(result && proposal && { ...result, proposal, over: held });
    if (result) setProposal(undefined);
    read.askAgain();
  }

  const ready = state && !pending && !chosen && !file.unsaved && isWritable(state.change, kv);
  return (
    <>
      <div class="wrapping-row heading">
        <div>
          <h2>Publish to {kv} KV</h2>
          <p class="muted">
            {state?.change.before === null
              ? "KV holds no policy yet."
              : `Stores ${fileName}, and keeps the policy that it replaces.`}
          </p>
        </div>
        {pending && <Busy>Comparing…</Busy>}
        <Button class="quiet square" aria-label="Read KV again" onClick={read.askAgain}>
          <Icon name="refresh" />
        </Button>
        <Button class="primary" aria-disabled={!ready} onClick={() => ready && publish(state)}>
          Publish…
        </Button>
      </div>
      {stands && <WrittenNotice kv={kv} {...written} />}
      {file.unsaved && (
        <Notice tone="warning" action="Save it" onAction={file.save}>
          Your edit is not saved. Only the file is published.
        </Notice>
      )}
      {error && (
        <Notice tone="error" title="The file and KV could not be compared">
          {error}
        </Notice>
      )}
      {shown && held && !read.error && (
        <History
          held={held}
          reading={read.pending}
          chosen={chosen}
          fileRevision={file.disk.revision}
          onChoose={rollBack}
        />
      )}
      {state && (
        <section class="result" aria-label="Difference" aria-busy={pending}>
          <h2>Difference between KV and {fileName}</h2>
          {state.change.same ? (
            <Empty icon="good" title="KV is up to date">
              It holds the same policy as {fileName}
              {kv === "remote" && ", by a read that may be a minute old"}.
            </Empty>
          ) : (
            <Changes change={state.change} source={fileName} />
          )}
        </section>
      )}
      {proposal && (
        <Confirm
          kv={kv}
          where={held?.where}
          proposal={proposal}
          onClose={() => setProposal(undefined)}
          onEnd={onEnd}
        />
      )}
    </>
  );
}
