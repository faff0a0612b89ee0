import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { messageOf } from "../../../fault.ts";
import type { ChangeView, Session } from "../../protocol.ts";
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
  write(): Promise<unknown>;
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
  onEnd(error: string | undefined): void;
}

export function Confirm({ kv, where, proposal, onClose, onEnd }: Props): VNode {
  const { verb, source, change, write } = proposal;
  const [busy, setBusy] = useState(false);
  const action = `${verb} ${verb === "Publish" ? "to " : ""}${kv} KV`;
  const failsTests = change.failures.length > 0;
  async function confirm(): Promise<void> {
    setBusy(true);
    onEnd(await write().then(() => undefined, messageOf));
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
