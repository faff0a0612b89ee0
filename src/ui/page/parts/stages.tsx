import type { VNode } from "preact";
import type { Shown, StageView } from "../../protocol.ts";
import { Copy, More } from "./controls.tsx";
import { counted } from "./notice.tsx";

/** Signed bytes show their line ends, since a missing one is the usual mistake. */
function withLineEnds(text: string): (string | VNode)[] {
  return text.split(/(\r|\n)/).map((part, index) =>
    index % 2 ? (
      <span key={index} class={part === "\n" ? "lf" : "cr"}>
        {part}
      </span>
    ) : (
      part
    ),
  );
}

export function Bytes({ shown, exact }: { shown: Shown; exact?: boolean }): VNode {
  const { runs, size, isText, isCut } = shown;
  if (size === 0) return <p class="bytes muted none">No body</p>;
  return (
    <>
      {!isCut && (
        <Copy
          text={runs.map(({ text }) => text).join("")}
          what={exact ? "the signed bytes" : "the body"}
        />
      )}
      <pre class="bytes">
        {runs.map(({ text, signed }, index) =>
          signed ? <mark key={index}>{exact ? withLineEnds(text) : text}</mark> : text,
        )}
      </pre>
      {!isText && <p class="aside">These bytes are not text, so they are shown as Base64.</p>}
      {isCut && <p class="aside">Only the start of {counted(size, "byte")} is shown.</p>}
    </>
  );
}

const signedText = ({ runs }: Shown): string =>
  runs.map(({ text, signed }) => (signed ? text : "")).join("");

interface PairsProps {
  pairs: readonly [name: string, value: string][];
  kind: "headers" | "facts";
}

export function Pairs({ pairs, kind }: PairsProps): VNode | null {
  if (pairs.length === 0) return null;
  return (
    <dl class={kind}>
      {pairs.map(([name, value]) => (
        <div key={name + value}>
          <dt class="muted">{kind === "headers" ? `${name}: ` : name}</dt>
          <dd>{value}</dd>
        </div>
      ))}
    </dl>
  );
}

function Stage({ stage, isPinned }: { stage: StageView; isPinned: boolean }): VNode {
  const { kind, title, start, headers, body, isSameBody, signed } = stage;
  return (
    <li data-kind={kind} aria-label={title} class={isPinned ? "pinned" : undefined}>
      <header class="wrapping-row">
        <h3>{title}</h3>
        <span class="muted start">{start}</span>
        <span class="muted size">
          {isSameBody && "the same "}
          {counted(body.size, "byte")}
        </span>
      </header>
      {isPinned ? (
        // biome-ignore lint/a11y/noNoninteractiveTabindex: keyboards must be able to scroll it.
        <div class="card stack message" tabIndex={0}>
          <Bytes shown={body} />
          <Pairs kind="headers" pairs={headers} />
        </div>
      ) : (
        <div class="card stack message">
          <Pairs kind="headers" pairs={headers} />
          {(signed || !isSameBody) && <Bytes shown={body} />}
          {signed && (
            <More
              class="signed"
              summary={`Signed: ${counted(signed.size, "byte")}`}
              open={signedText(signed) !== signedText(body)}
            >
              <Bytes shown={signed} exact />
            </More>
          )}
        </div>
      )}
    </li>
  );
}

interface Props {
  stages: readonly StageView[];
  /** The last stage stays in view, whole, while the others scroll. */
  pinsLast?: boolean;
}

/** The message after each step. */
export function Stages({ stages, pinsLast = false }: Props): VNode {
  return (
    <ol class="stages" aria-label="Steps">
      {stages.map((stage, index) => (
        <Stage
          key={`${index} ${stage.title}`}
          stage={stage}
          isPinned={pinsLast && index === stages.length - 1}
        />
      ))}
    </ol>
  );
}
