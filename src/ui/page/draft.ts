// Two ways for an unsaved edit to outlast the server: a copy for its next start, and a download.

import { useRef } from "preact/hooks";
import type { Input } from "../protocol.ts";
import { useLive } from "./api.ts";

/** Keeps the server's copy of an unsaved edit up to date, and says whether it is. */
export function useDraft(edit: Input<"keepDraft"> | undefined): boolean {
  // Until its own first edit a tab leaves the copy alone, for another tab or for a reload.
  const first = useRef(edit?.text);
  const hasEdited = useRef(false);
  hasEdited.current ||= edit?.text !== first.current;
  const { input, last } = useLive("keepDraft", hasEdited.current && edit);
  useLive("dropDraft", hasEdited.current && !edit && {});
  return input === undefined || last?.input === input;
}

export function download(path: string, text: string): void {
  const href = URL.createObjectURL(new Blob([text], { type: "application/octet-stream" }));
  const name = path.split(/[/\\]/).at(-1);
  Object.assign(document.createElement("a"), { href, download: name }).click();
  URL.revokeObjectURL(href);
}
