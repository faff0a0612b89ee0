import type { VNode } from "preact";
import { Icon } from "./icon.tsx";

const LABELS = {
  editor: "Editor",
  routes: "Routes",
  preview: "Preview",
  inspect: "Inspect",
  publish: "Publish",
};

export type Tab = keyof typeof LABELS;

export const TABS = Object.keys(LABELS) as Tab[];

interface Props {
  tabs: readonly Tab[];
  current: Tab;
  onChoose(tab: Tab): void;
}

/** One tab stop, with the arrow keys inside it, as the ARIA tabs pattern has it. */
export function Tabs({ tabs, current, onChoose }: Props): VNode {
  function onKeyDown(event: KeyboardEvent): void {
    const at = tabs.indexOf(current);
    const to = { ArrowLeft: at - 1, ArrowRight: at + 1, Home: 0, End: -1 }[event.key];
    const next = to !== undefined && !event.altKey && tabs.at(to % tabs.length);
    if (!next) return;
    event.preventDefault();
    onChoose(next);
    document.getElementById(`tab-${next}`)?.focus();
  }
  return (
    <div class="tabs" role="tablist" aria-label="Views" onKeyDown={onKeyDown}>
      {tabs.map((tab) => (
        <button
          key={tab}
          type="button"
          role="tab"
          id={`tab-${tab}`}
          aria-controls={`view-${tab}`}
          aria-selected={tab === current}
          tabIndex={tab === current ? 0 : -1}
          onClick={() => onChoose(tab)}
        >
          <Icon name={tab} />
          {LABELS[tab]}
        </button>
      ))}
    </div>
  );
}
