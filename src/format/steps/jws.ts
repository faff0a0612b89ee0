import * as z from "zod/mini";
import { type Bytes, textOf, utf8 } from "../../bytes/bytes.ts";
import { encoder } from "../../bytes/encode.ts";
import { transform } from "../../bytes/transformer.ts";
import { SIGNATURE_NAMES, SIGNATURES, type SignatureName } from "../../crypto/algorithms.ts";
import { webKeyOf } from "../../crypto/key.ts";
import { Fault } from "../../fault.ts";
import { Body } from "../../http/body.ts";
import { headerName, option } from "../../schema/options.ts";
import { addHeader, wholeBody } from "../context.ts";
import { setDecodedBody } from "../decoded-body.ts";
import { type Message, pinBody, replaceBody } from "../message.ts";
import { compactParts, JOSE_TYPE } from "../signature/compact-jose.ts";
import { DEFAULT_TOLERANCE_SECONDS } from "../signature/freshness.ts";
import { defineStep, sealingKey, withAnyKey } from "../step.ts";
import { unlabelledBody } from "../value.ts";

const SPELLINGS = Object.entries(SIGNATURE_NAMES)
  .filter(([, name]) => SIGNATURES[name].inJws)
  .map(([spelling]) => spelling);

/** A detached JWS has no payload between its dots (RFC 7515 appendix F). */
function detachedParts({ headers }: Message, header: string): string[] {
  const parts = compactParts(headers.get(header) ?? "", 3);
  if (!parts || parts[1]) throw new Fault("bad_signature", `no detached JWS in ${header}`);
  return parts;
}

export const jws = defineStep({
  description: "Signs the body as a JWS, compact or detached.",
  options: z.strictObject({
    algorithm: option(z.enum(SPELLINGS), "Default RS256."),
    header: option(
      headerName,
      "The header for a detached JWS. Without it, the body becomes a compact JWS.",
    ),
  }),
  compile({ header, algorithm = "RS256" }) {
    const alg = SIGNATURE_NAMES[algorithm] as SignatureName;
    // RFC 9864 renamed EdDSA; senders use both names.
    const algorithms = alg === "Ed25519" ? [alg, "EdDSA"] : [alg];

    return {
      facts: {
        purpose: "signature",
        summary: alg,
        output: header ? { kind: "same" } : { kind: "text", mediaType: JOSE_TYPE },
        key: { algorithm: alg },
        coverage: {
          method: false,
          address: "none",
          time: false,
          body: "whole",
          wireBytes: false,
          toleranceSeconds: DEFAULT_TOLERANCE_SECONDS,
        },
        addsHeaders: header ? { [header]: `Detached JWS: ${alg} signature of the body.` } : {},
      },
      async seal(message, env) {
        const { context } = env;
        const key = sealingKey(env);
        const body = header ? message.content.body : await unlabelledBody(message, context);
        const payload = await body.whole(context.maxBufferBytes);
        // On demand, so that a page's bundle need not carry jose for formats that do without it.
        const { CompactSign } = await import("jose/jws/compact/sign");
        const token = await new CompactSign(payload)
          .setProtectedHeader({ alg, kid: key.id })
          .sign(webKeyOf(key));
        const [firstDot, lastDot] = [token.indexOf("."), token.lastIndexOf(".")];
        context.trace?.signed(utf8(token.slice(0, lastDot)));
        if (!header) return replaceBody(message, Body.of(utf8(token)), "text", JOSE_TYPE);
        pinBody(message);
        addHeader(message, context, header, token.slice(0, firstDot + 1) + token.slice(lastDot));
      },
      async open(message, { context, keys }) {
        const body = await wholeBody(message, context);
        const parts = header ? detachedParts(message, header) : compactParts(textOf(body), 3);
        if (!parts) throw new Fault("bad_signature", "the body is no compact JWS");
        const [head = "", sent = "", signature = ""] = parts;
        const payload = header ? textOf(transform(encoder(["base64url"]), body)) : sent;
        const bytes = utf8(`${head}.${payload}`);
        context.trace?.signed(bytes);
        const { flattenedVerify } = await import("jose/jws/flattened/verify");
        const verified = await withAnyKey(keys.loaded, async (key) => {
          const token = { protected: head, payload, signature };
          const result = await flattenedVerify(token, webKeyOf(key), { algorithms });
          // With RFC 7797 the signer would have meant the Base64 text itself, not the body.
          if (result.protectedHeader?.b64 === false) throw new Error("unencoded payload");
          return { key, payload: result.payload as Bytes };
        });
        if (!verified) throw new Fault("bad_signature", `no key verifies the JWS as ${alg}`);
        if (!header) setDecodedBody(message, verified.payload);
        return {
          signature: { key: verified.key, bytes, count: "one", headers: header ? [header] : [] },
        };
      },
    };
  },
});
