import type { Key } from "../../crypto/import.ts";
import { signBytes } from "../../crypto/signature.ts";
import { Body } from "../../http/body.ts";
import { JSON_TYPE } from "../../http/media.ts";
import type { Diagnostics } from "../../schema/diagnostics.ts";
import { compileText, readText, renderHeader, variablesIn } from "../../template/text-template.ts";
import { REPLY_VARIABLES } from "../../template/variables.ts";
import { addHeader } from "../context.ts";
import { replaceBody } from "../message.ts";
import type { Step } from "../step.ts";
import { wholeJson } from "../value.ts";
import { FRESHNESS, type Signing, verify, withSignature } from "./signing.ts";

/** A signature that travels in headers, beside a body that stays as it is. */
export function signInHeaders(
  signing: Signing,
  sources: Record<string, string>,
  place: Diagnostics,
): Pick<Step, "seal" | "open"> {
  const { algorithm, over } = signing;
  const headers = Object.entries(sources).map(([name, source]) => {
    const template = compileText(source, [...REPLY_VARIABLES, "signature"], place.at(name));
    const variables = variablesIn(template).map((variable) => variable.name);
    const loose = variables.find(
      (variable) => FRESHNESS.includes(variable) && !over.uses(variable),
    );
    if (loose) place.at(name).report(`\${${loose}} is sent but not signed. Add it to "over".`);
    return { name, template, variables };
  });
  const sent = headers.flatMap(({ variables }) => variables);
  if (!sent.includes("signature")) place.report("no header holds ${signature}.");

  return {
    async seal(message, { context, keys }) {
      const body = await message.body.whole(context.maxBufferBytes);
      const object = over.readsMembers ? await wholeJson(message, context) : undefined;
      replaceBody(message, message.body, message.kind);
      const scope = { context, message };
      const signature = await signBytes(
        algorithm,
        keys[0] as Key,
        over.bytes(scope, [body], object),
      );
      const signed = withSignature(scope, signing, signature);
      for (const { name, template } of headers)
        addHeader(message, context, name, renderHeader(template, signed));
    },
    async open(message, run) {
      const body = await message.body.whole(run.context.maxBufferBytes);
      const object = over.readsMembers ? await wholeJson(message, run.context) : undefined;
      const values = new Map<string, string>();
      for (const { name, template } of headers) {
        const text = message.headers.get(name);
        if (text !== null) readText(template, text, values);
      }
      await verify(signing, { values, sent, body, object }, message, run);
      if (over.uses("body")) return;
      if (object) replaceBody(message, Body.of(over.covered(object, [])), "json", JSON_TYPE);
      else replaceBody(message, Body.of(), undefined);
    },
  };
}
