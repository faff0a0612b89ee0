import type { VNode } from "preact";
import type { KvState } from "../../protocol.ts";
import { Busy } from "../parts/notice.tsx";

export type Version = KvState["history"][number];

export function timeOf({ time, id }: Version): string {
  const date = new Date(time);
  return Number.isNaN(date.getTime())
    ? id
    : date.toLocaleString([], { dateStyle: "medium", timeStyle: "medium" });
}

interface Props {
  versions: readonly Version[];
  /** The one that is being fetched. */
  loading: string | undefined;
  onChoose(version: Version): void;
}

export function History({ versions, loading, onChoose }: Props): VNode {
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
