// Under a format with no `failure` template, only the body can tell a failure's code and message.
import { textOf } from "../bytes/bytes.ts";
import { Body } from "../http/body.ts";
import { joinObjects } from "../json/object/member-path.ts";
import { OPEN_OBJECT } from "../json/scan/tokens.ts";
import { envelopeIn } from "./facts.ts";
import type { Format } from "./format.ts";
import { becomeProblem, type ResponseMessage, updateContent } from "./message.ts";

/** What envelopes put in the place of a body that they do not have. */
const NO_DATA = /^(?:\{\s*\}|\[\s*\]|"")$/;
const MAX_NO_DATA_BYTES = 64;

/** Turns a failure from an opened envelope into an RFC 9457 problem, unless it has its own body. */
export function describeOpenedFailure(message: ResponseMessage, format: Format): void {
  const { body, kind, role } = message.content;
  if (role === "absent") return void becomeProblem(message);
  const { code, message: text, envelope } = message.outcome.explicit ?? {};
  const isLost =
    (code ?? text) !== undefined && !format.steps.some((step) => envelopeIn(step)?.failure);
  if (!envelope || !isLost || kind !== "json" || role === "problem" || !body.ended) return;

  const json = body.bufferedBytes();
  if (json.length <= MAX_NO_DATA_BYTES && NO_DATA.test(textOf(json))) {
    becomeProblem(message);
  } else if (envelope.isAmongBody && json[0] === OPEN_OBJECT) {
    // RFC 9457 section 3.2 allows further members, such as the number of a pending payment.
    const problem = becomeProblem(message).content.body.bufferedBytes();
    updateContent(message, { body: Body.of(joinObjects(problem, json)) });
  }
}
