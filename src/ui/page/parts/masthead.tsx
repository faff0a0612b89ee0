import type { VNode } from "preact";
import type { Session } from "../../protocol.ts";
import type { PolicyFile } from "../use-file.ts";
import { Icon } from "./icon.tsx";

function switchTheme(): void {
  const { dataset } = document.documentElement;
  const dark = dataset.theme
    ? dataset.theme === "dark"
    : matchMedia("(prefers-color-scheme: dark)").matches;
  dataset.theme = dark ? "light" : "dark";
}

export function Masthead({ session, file }: { session: Session; file: PolicyFile }): VNode {
  const unsaved = file.dirty || file.behind;
  return (
    <header class="masthead">
      <h1>
        <span>waxseal</span>
      </h1>
      <p class="file">
        <span class="file-name" title={session.fileName}>
          {session.fileName}
        </span>
        <span class={unsaved ? "file-state unsaved" : "file-state"} role="status">
          {unsaved ? "Unsaved" : "Saved"}
        </span>
      </p>
      <span class={`kv ${session.kv}`}>{session.kv === "local" ? "Local KV" : "Remote KV"}</span>
      <button
        type="button"
        class="quiet square"
        aria-label="Switch between light and dark"
        onClick={switchTheme}
      >
        <Icon name="theme" />
      </button>
      <button
        type="button"
        class={unsaved ? "primary" : undefined}
        aria-disabled={!unsaved}
        aria-keyshortcuts="Control+S Meta+S"
        onClick={() => unsaved && file.save()}
      >
        Save
      </button>
    </header>
  );
}
