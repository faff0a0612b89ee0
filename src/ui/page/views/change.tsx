import type { VNode } from "preact";
import type { Change } from "../../protocol.ts";
import { Diff } from "../parts/diff.tsx";
import { More } from "../parts/field.tsx";
import { Notice } from "../parts/notice.tsx";
import { counted } from "../parts/words.ts";
import { Effects } from "./effects.tsx";

const MAX_LISTED = 200;
const MAX_FAILURES = 5;

function Summary({ summary, problems, before }: Change): VNode {
  if (problems.length > 0) {
    return (
      <Notice tone="error" title="An invalid policy cannot be published">
        {problems.map((problem) => (
          <p key={problem}>{problem}</p>
        ))}
      </Notice>
    );
  }
  return (
    <ul class="summary card" aria-label="Changes">
      {summary.slice(0, MAX_LISTED).map(({ kind, name, details }, index) => (
        <li key={index}>
          <span class={`tag ${kind}`}>{kind}</span>
          <div>
            <b>{name}</b>
            {details.map((detail) => (
              <p key={detail}>{detail}</p>
            ))}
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
export function Changes({ change, source }: { change: Change; source: string }): VNode {
  return (
    <>
      {change.warnings.map((warning) => (
        <Notice key={warning} tone="warning">
          {warning}
        </Notice>
      ))}
      {change.failures.length > 0 && (
        <Notice tone="error" title="This policy fails its tests">
          {change.failures.slice(0, MAX_FAILURES).map((failure, index) => (
            <p key={index}>{failure}</p>
          ))}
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
