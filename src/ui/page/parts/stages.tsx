import type { VNode } from "preact";
import type { Shown, StageView } from "../../protocol.ts";
import { useRemembered } from "../use-remembered.ts";
import { Button, Copy, More } from "./controls.tsx";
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

interface BytesProps {
  shown: Shown;
  /** They are the bytes that a signature covers. */
  exact?: boolean;
  /** They are only the start of a body, so a copy would pass for what it is not. */
  isPartial?: boolean;
}

export function Bytes({ shown, exact, isPartial }: BytesProps): VNode {
  const { runs, rest, size, isText } = shown;
  if (size === 0 && !isPartial) return <p class="bytes muted none">No body</p>;
  return (
    <>
      {!isPartial && (
        <Copy
          text={runs.map(({ text }) => text).join("") + rest}
          what={exact ? "the signed bytes" : "the body"}
        />
      )}
      <pre class="bytes">
        {runs.map(({ text, signed }, index) =>
          signed ? <mark key={index}>{exact ? withLineEnds(text) : text}</mark> : text,
        )}
      </pre>
      {!isText && <p class="aside">These bytes are not text, so they are shown as Base64.</p>}
      {isPartial ? (
        <p class="aside">The body streams through this step, so only its start is known here.</p>
      ) : (
        rest && (
          <p class="aside">Only the start of {counted(size, "byte")} is shown. A copy has all.</p>
        )
      )}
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

function Headers({ headers }: StageView): VNode | null {
  if (headers.length === 0) return null;
  return (
    <div class="header-lines">
      <Copy text={headers.map((header) => header.join(": ")).join("\n")} what="the headers" />
      <Pairs kind="headers" pairs={headers} />
    </div>
  );
}

function Heading({ title, start, body, isSameBody, isPartial }: StageView): VNode {
  return (
    <>
      <h3>{title}</h3>
      <span class="muted start">{start}</span>
      <span class="muted size">
        {isSameBody && "the same "}
        {isPartial && "at least "}
        {counted(body.size, "byte")}
      </span>
    </>
  );
}

function Stage(stage: StageView): VNode {
  const { kind, title, body, isSameBody, isPartial, signed } = stage;
  return (
    <li data-kind={kind} aria-label={title}>
      <header class="wrapping-row">
        <Heading {...stage} />
      </header>
      <div class="card stack message">
        <Headers {...stage} />
        {(signed || !isSameBody) && <Bytes shown={body} isPartial={isPartial} />}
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
    </li>
  );
}

/** The message that all the steps lead to. While it is pinned, it stays in view as they scroll. */
function Outcome(stage: StageView): VNode {
  const { value: isPinned, onInput: pin } = useRemembered("pinned", true);
  return (
    <li data-kind={stage.kind} aria-label={stage.title} class={isPinned ? "pinned" : undefined}>
      <header class="wrapping-row">
        <Heading {...stage} />
        <Button class="quiet pin" onClick={() => pin(!isPinned)}>
          {isPinned ? "Unpin" : "Pin"}
        </Button>
      </header>
      {/* biome-ignore lint/a11y/noNoninteractiveTabindex: keyboards must be able to scroll it. */}
      <div class="card stack message" tabIndex={0}>
        <Bytes shown={stage.body} />
        <Headers {...stage} />
      </div>
    </li>
  );
}

interface Props {
  stages: readonly StageView[];
  /** The last stage can stay in view while the others scroll. */
  pinsLast?: boolean;
}

/** The message after each step. */
export function Stages({ stages, pinsLast = false }: Props): VNode {
  return (
    <ol class="stages" aria-label="Steps">
      {stages.map((stage, index) =>
        pinsLast && index === stages.length - 1 ? (
          <Outcome key="outcome" {...stage} />
        ) : (
          <Stage key={`${index} ${stage.title}`} {...stage} />
        ),
      )}
    </ol>
  );
}
