import type { VNode } from "preact";
import { useMemo } from "preact/hooks";
import { difference } from "../lines.ts";

const TAGS = { same: "div", gap: "div", added: "ins", removed: "del" } as const;

interface Props {
  before: string;
  after: string;
  names: [before: string, after: string];
}

export function Diff({ before, after, names }: Props): VNode {
  const lines = useMemo(() => difference(before, after), [before, after]);
  return (
    <figure class="card diff">
      <figcaption class="wrapping-row">
        <span class="removed">− {names[0]}</span>
        <span class="added">+ {names[1]}</span>
      </figcaption>
      {lines.map(({ kind, text }, index) => {
        const Tag = TAGS[kind];
        return (
          <Tag key={index} class={`line ${kind}`}>
            {text}
          </Tag>
        );
      })}
    </figure>
  );
}
