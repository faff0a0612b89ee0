// What surrounds the editor and the views: the masthead, the tabs and the splitter.

import type { VNode } from "preact";
import type { Session } from "../../protocol.ts";
import type { PolicyFile } from "../file.tsx";
import { type Binding, Button } from "./controls.tsx";
import { Icon } from "./icon.tsx";

function switchTheme(): void {
  const { style } = document.documentElement;
  const dark = style.colorScheme
    ? style.colorScheme === "dark"
    : matchMedia("(prefers-color-scheme: dark)").matches;
  style.colorScheme = dark ? "light" : "dark";
}

export function Masthead({ session, file }: { session: Session; file: PolicyFile }): VNode {
  const { unsaved, disk } = file;
  return (
    <header class="row masthead">
      <h1>waxseal</h1>
      <p class="row file">
        <span class="file-name" title={session.fileName}>
          {session.fileName}
        </span>
        <span class={unsaved ? "aside unsaved" : "aside"} role="status">
          {unsaved ? "Unsaved" : disk.revision === null ? "No file" : "Saved"}
        </span>
      </p>
      <span class={`kv ${session.kv}`}>{session.kv === "local" ? "Local KV" : "Remote KV"}</span>
      <Button class="quiet square" aria-label="Switch between light and dark" onClick={switchTheme}>
        <Icon name="theme" />
      </Button>
      <Button
        class={unsaved ? "primary" : undefined}
        aria-disabled={!unsaved}
        aria-keyshortcuts="Control+S Meta+S"
        onClick={() => file.save()}
      >
        Save
      </Button>
    </header>
  );
}

/** A key handler that moves to the position given for a key. With Alt, keys are the browser's. */
const moveByKey =
  (positions: Record<string, number>, moveTo: (position: number) => void) =>
  (event: KeyboardEvent): void => {
    const position = positions[event.key];
    if (position === undefined || event.altKey) return;
    event.preventDefault();
    moveTo(position);
  };

const LABELS = {
  editor: "Editor",
  routes: "Routes",
  preview: "Preview",
  inspect: "Inspect",
  publish: "Publish",
};

export type Tab = keyof typeof LABELS;

export const TABS = Object.keys(LABELS) as Tab[];

export const focusTab = (tab: Tab): void => document.getElementById(`tab-${tab}`)?.focus();

/** One tab stop, with the arrow keys inside it, as the ARIA tabs pattern has it. */
export function Tabs({ tabs, value, onInput }: Binding<Tab> & { tabs: Tab[] }): VNode {
  const at = tabs.indexOf(value);
  const onKeyDown = moveByKey({ ArrowLeft: at - 1, ArrowRight: at + 1, Home: 0, End: -1 }, (to) => {
    const next = tabs.at(to % tabs.length) as Tab;
    onInput(next);
    focusTab(next);
  });
  return (
    <div class="row tabs" role="tablist" aria-label="Views" onKeyDown={onKeyDown}>
      {tabs.map((tab) => (
        <Button
          key={tab}
          class="row muted"
          role="tab"
          id={`tab-${tab}`}
          aria-controls={`view-${tab}`}
          aria-selected={tab === value}
          tabIndex={tab === value ? 0 : -1}
          onClick={() => onInput(tab)}
        >
          <Icon name={tab} />
          {LABELS[tab]}
        </Button>
      ))}
    </div>
  );
}

/** The editor's share of the window's width, in per cent. */
export const SHARE = { least: 20, usual: 43, most: 65, step: 2 };

/** The line between the editor and the views, as the ARIA window splitter pattern has it. */
export function Splitter({ value: share, onInput }: Binding<number>): VNode {
  const { least, usual, most, step } = SHARE;
  const moveTo = (to: number): void => onInput(Math.min(most, Math.max(least, to)));
  const keys = { ArrowLeft: share - step, ArrowRight: share + step, Home: least, End: most };
  return (
    <hr
      class="splitter"
      tabIndex={0}
      aria-label="Width of the editor"
      aria-orientation="vertical"
      aria-controls="view-editor"
      aria-valuemin={least}
      aria-valuemax={most}
      aria-valuenow={Math.round(share)}
      onKeyDown={moveByKey(keys, moveTo)}
      onDblClick={() => onInput(usual)}
      onPointerDown={(event) => {
        // Dragging would otherwise select the text on both sides.
        event.preventDefault();
        event.currentTarget.setPointerCapture(event.pointerId);
      }}
      onPointerMove={({ currentTarget, pointerId, clientX }) => {
        if (currentTarget.hasPointerCapture(pointerId)) moveTo((clientX / innerWidth) * 100);
      }}
    />
  );
}
