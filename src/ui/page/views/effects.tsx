import type { VNode } from "preact";
import type { EffectsView } from "../../protocol.ts";
import { Copy } from "../parts/copy.tsx";
import { Notice } from "../parts/notice.tsx";
import { counted } from "../parts/words.ts";

function Effect({ losses, changes, examples, more }: EffectsView["listed"][number]): VNode {
  return (
    <li>
      <span class={losses.length > 0 ? "tag removed" : "tag changed"}>
        {losses.length > 0 ? "loses" : "changes"}
      </span>
      <div class="effect">
        {examples.map(({ text, routes }) => (
          <div key={text}>
            <Copy text={text} what={text} />
            <p>
              <b>{text}</b> {routes}
            </p>
          </div>
        ))}
        {more > 0 && <p>and {counted(more, "more request")}</p>}
        {losses.map((loss) => (
          <p key={loss} class="loss">
            Loses {loss}
          </p>
        ))}
        {changes.map((change) => (
          <p key={change}>{change}</p>
        ))}
      </div>
    </li>
  );
}

/** The requests that a change treats differently, with those that lose a protection first. */
export function Effects({ listed, more, caveat }: EffectsView): VNode {
  return (
    <>
      {caveat && <Notice tone="warning">{caveat}</Notice>}
      {listed.length === 0 && !caveat && <p class="aside">No request is treated differently.</p>}
      {listed.length > 0 && (
        <section class="card effects" aria-label="Requests that are treated differently">
          <h3>Requests that are treated differently</h3>
          <ul class="summary">
            {listed.map((effect, index) => (
              <Effect key={index} {...effect} />
            ))}
            {more > 0 && <li>And {more} more, which waxseal diff --json lists.</li>}
          </ul>
        </section>
      )}
    </>
  );
}
