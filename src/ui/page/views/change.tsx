import type { VNode } from "preact";
import type { ChangeView, EffectsView } from "../../protocol.ts";
import { Copy, More } from "../parts/controls.tsx";
import { Diff } from "../parts/diff.tsx";
import { counted, Notice, Paragraphs } from "../parts/notice.tsx";

const MAX_LISTED = 200;
const MAX_FAILURES = 5;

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
        <Paragraphs class="loss" lines={losses.map((loss) => `Loses ${loss}`)} />
        <Paragraphs lines={changes} />
      </div>
    </li>
  );
}

/** The requests that a change treats differently, with those that lose a protection first. */
function Effects({ listed, more, caveat }: EffectsView): VNode {
  return (
    <>
      {caveat && <Notice tone="warning">{caveat}</Notice>}
      {listed.length === 0 && !caveat && <p class="aside">No request is treated differently.</p>}
      {listed.length > 0 && (
        <section class="card effects" aria-label="Requests that are treated differently">
          <h3>Requests that are treated differently</h3>
          <ul class="stack summary">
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

function Summary({ summary, problems, before }: ChangeView): VNode {
  if (problems.length > 0) {
    return (
      <Notice tone="error" title="An invalid policy cannot be published">
        <Paragraphs lines={problems} />
      </Notice>
    );
  }
  return (
    <ul class="stack summary card" aria-label="Changes">
      {summary.slice(0, MAX_LISTED).map(({ kind, name, details }, index) => (
        <li key={index}>
          <span class={`tag ${kind}`}>{kind}</span>
          <div>
            <b>{name}</b>
            <Paragraphs lines={details} />
          </div>
        </li>
      ))}
      {summary.length > MAX_LISTED && (
        <li>And {counted(summary.length - MAX_LISTED, "more change")}.</li>
      )}
      {summary.length === 0 && (
        <li>{before === null ? "No routes or settings." : "Only comments or layout differ."}</li>
      )}
    </ul>
  );
}

/** What a write to KV would change: route by route, then line by line. */
export function Changes({ change, source }: { change: ChangeView; source: string }): VNode {
  return (
    <>
      {change.warnings.map((warning) => (
        <Notice key={warning} tone="warning">
          {warning}
        </Notice>
      ))}
      {change.failures.length > 0 && (
        <Notice tone="error" title="This policy fails its tests">
          <Paragraphs lines={change.failures.slice(0, MAX_FAILURES)} />
          {change.failures.length > MAX_FAILURES && <p>waxseal test shows the rest.</p>}
        </Notice>
      )}
      {change.effects && <Effects {...change.effects} />}
      <Summary {...change} />
      <More summary="Line by line" open={change.before !== null}>
        <Diff before={change.before ?? ""} after={change.after} names={["In KV now", source]} />
      </More>
    </>
  );
}
