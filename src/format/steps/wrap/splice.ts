import { type Awaitable, whenReady } from "../../../awaitable.ts";
import { utf8 } from "../../../bytes/bytes.ts";
import type { Transformer } from "../../../bytes/transformer.ts";
import { Fault } from "../../../fault.ts";
import { Body } from "../../../http/body.ts";
import { innerMembers } from "../../../json/object/inner-members.ts";
import { OPEN_OBJECT } from "../../../json/scan/items.ts";
import { quoteText } from "../../../json/scan/quote.ts";
import type { Rendered } from "../../../template/render-json.ts";
import type { MessageContext } from "../../context.ts";
import type { Value } from "../../value.ts";

const NO_BODY = { value: "null", string: '""' };

/** Puts text around its input. */
function between(before: string, after: string): Transformer {
  let opening = [utf8(before)];
  return {
    push(chunk, out) {
      out.push(...opening, chunk);
      opening = [];
    },
    end: (out) => void out.push(...opening, utf8(after)),
  };
}

/** An object's members, less those named, with a comma on one side if any are left. */
function spreading(
  { omit, comma }: NonNullable<Rendered["spread"]>,
  onLeftOut: MessageContext["onLeftOut"],
): Transformer {
  const inner = innerMembers((name) => {
    onLeftOut?.([name], "spread");
    return false;
  }, omit);
  return {
    push(chunk, out) {
      const [wasEmpty, at] = [inner.empty, out.length];
      inner.push(chunk, out);
      if (inner.empty) out.length = at;
      else if (wasEmpty && comma === "before") out.splice(at, 0, utf8(","));
    },
    end(out) {
      inner.end([]);
      if (!inner.empty && comma === "after") out.push(utf8(","));
    },
  };
}

/** Puts a body's own bytes into a rendered template. */
export function splice(
  { before, after, bodyAs, spread }: Rendered,
  value: Exclude<Value, { kind: "file" }>,
  onLeftOut?: MessageContext["onLeftOut"],
): Awaitable<Body> {
  if (after === undefined) return Body.of(utf8(before));
  const isNull =
    value.kind === "empty" || (value.kind === "json" && value.body.firstByte() === 0x6e);
  if (value.kind === "empty" || (spread && isNull))
    return Body.of(utf8(`${before}${spread ? "" : NO_BODY[bodyAs]}${after}`));

  const { body, kind } = value;
  if (spread && (kind !== "json" || body.firstByte() !== OPEN_OBJECT)) {
    throw new Fault("unsupported_body", '"..." spreads only an object or null');
  }
  const isString = kind === "text" || bodyAs === "string";
  const inner = spread ? spreading(spread, onLeftOut) : isString ? quoteText() : undefined;
  const around = between(before, after);
  return inner
    ? whenReady(body.through(inner), (next) => next.through(around))
    : body.through(around);
}
