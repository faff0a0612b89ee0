// Two ways for unsaved text to outlast its tab and the server: a draft, and a download.

import type { VNode } from "preact";
import { useEffect } from "preact/hooks";
import { messageOf } from "../../fault.ts";
import type { Draft } from "../protocol.ts";
import { call, useLive, usePolled } from "./api.ts";
import { Button } from "./parts/controls.tsx";
import { Dialog } from "./parts/dialog.tsx";
import { localTime, Notice } from "./parts/notice.tsx";
import { useOutcome } from "./use-outcome.ts";

/** The name of this tab's draft. After a reload the tab is a new one, and is offered the old. */
const tab = crypto.randomUUID();

/** Keeps this tab's draft up to date, and watches for one that another tab has left. */
export function useDrafts(unsaved: Draft | false) {
  const keeping = useLive("keepDraft", unsaved && { tab, ...unsaved });
  useLive("dropDraft", !unsaved && { tab });
  const { last, askAgain } = usePolled("drafts", { tab });
  // A tab that was asleep passes for closed, so another may have taken its draft.
  useEffect(() => {
    if (unsaved && !keeping.pending && !last?.output.hasOwn) keeping.askAgain();
  }, [last]);
  useEffect(() => {
    addEventListener("pagehide", () =>
      call("closeTab", { tab }, { keepalive: true }).catch(() => {}),
    );
  }, []);
  return {
    /** The server has a copy of the text as it is. */
    isKept: keeping.last?.input === keeping.input,
    offered: last?.output.offered,
    lookAgain: askAgain,
  };
}

interface OfferProps {
  drafts: ReturnType<typeof useDrafts>;
  onRestore(draft: Draft): void;
}

export function DraftOffer({
  drafts: { offered, lookAgain },
  onRestore,
}: OfferProps): VNode | null {
  const [error, setError] = useOutcome<string>(offered?.tab);
  // The next draft is offered in the same place, so a second click must not discard that one too.
  const [asking, ask] = useOutcome<boolean>(offered?.tab, error);
  if (!offered) return null;
  const settle = (work: Promise<unknown>): Promise<void> =>
    work.then(lookAgain, (failure) => setError(messageOf(failure)));
  async function restore(from: string): Promise<void> {
    const draft = await call("takeDraft", { tab, from });
    if (draft) onRestore(draft);
  }
  const time = localTime(new Date(offered.time));
  const discard = (
    <Button class="primary danger" onClick={() => settle(call("dropDraft", { tab: offered.tab }))}>
      Discard the edit
    </Button>
  );
  return (
    <Notice tone={error ? "error" : "info"}>
      <div class="wrapping-row offer">
        <p>
          Another tab left an unsaved edit from {time}. {error}
        </p>
        <Button class="small" onClick={() => settle(restore(offered.tab))}>
          Restore it
        </Button>
        <Button class="small" onClick={() => ask(true)}>
          Discard it…
        </Button>
      </div>
      {asking && (
        <Dialog title="Discard this edit?" actions={discard} onClose={() => ask(false)}>
          <p>The edit from {time} is deleted for good. To see it first, restore it.</p>
        </Dialog>
      )}
    </Notice>
  );
}

export function download(path: string, text: string): void {
  const href = URL.createObjectURL(new Blob([text], { type: "application/octet-stream" }));
  const name = path.split(/[/\\]/).at(-1);
  Object.assign(document.createElement("a"), { href, download: name }).click();
  URL.revokeObjectURL(href);
}
