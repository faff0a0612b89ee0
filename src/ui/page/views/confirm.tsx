import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { messageOf } from "../../../fault.ts";
import type { ChangeView, Output, Session } from "../../protocol.ts";
import { Button } from "../parts/controls.tsx";
import { Dialog } from "../parts/dialog.tsx";
import { Busy, Notice } from "../parts/notice.tsx";
import { Changes } from "./change.tsx";

/** A write to KV that the user has yet to confirm. */
export interface Proposal {
  verb: "Publish" | "Roll back";
  /** The name of the policy to be written. */
  source: string;
  change: ChangeView;
  /** With `force`, it writes although tests fail. */
  write(force: boolean): Promise<Output<"push">>;
}

const EFFECTS = {
  local: "Nothing reaches Cloudflare.",
  remote: "The deployed Worker will follow it.",
};

/** Remote KV is written even if it seems up to date, since a read of it may be a minute old. */
export const isWritable = ({ same, problems }: ChangeView, kv: Session["kv"]): boolean =>
  problems.length === 0 && (!same || kv === "remote");

interface Props {
  kv: Session["kv"];
  where: string | undefined;
  proposal: Proposal;
  onClose(): void;
  /** The write has ended. One that failed has no result, and the dialog stays to say why. */
  onEnd(result?: Output<"push">): void;
}

export function Confirm({ kv, where, proposal, onClose, onEnd }: Props): VNode {
  const { verb, source, change, write } = proposal;
  const [busy, setBusy] = useState(false);
  const [error, setError] = useState<string>();
  const action = `${verb} ${verb === "Publish" ? "to " : ""}${kv} KV`;
  const failsTests = change.failures.length > 0;
  async function confirm(): Promise<void> {
    setBusy(true);
    await write(failsTests).then(onEnd, (failure) => {
      setError(messageOf(failure));
      onEnd();
    });
  }
  if (error !== undefined) {
    return (
      <Dialog
        key="failed"
        title={`${action}: failed`}
        cancel="Close"
        actions={null}
        onClose={onClose}
      >
        <Notice tone="error">{error}</Notice>
      </Dialog>
    );
  }
  const button = (
    <>
      {busy && <Busy>Writing…</Busy>}
      <Button
        class={kv === "remote" || failsTests ? "primary danger" : "primary"}
        disabled={busy || !isWritable(change, kv)}
        onClick={confirm}
      >
        {failsTests ? `${verb} anyway` : action}
      </Button>
    </>
  );
  return (
    <Dialog title={`${action}?`} actions={button} busy={busy} onClose={onClose}>
      <Notice tone={kv === "remote" ? "warning" : "info"}>
        This writes to {where ?? `${kv} KV`}. {EFFECTS[kv]}{" "}
        {change.before !== null && "The history keeps the policy that it replaces."}
      </Notice>
      {change.same ? (
        <p>
          KV holds this very version{kv === "remote" && ", by a read that may be a minute old"}.
        </p>
      ) : (
        <Changes change={change} source={source} />
      )}
    </Dialog>
  );
}
