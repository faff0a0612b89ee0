import * as z from "zod/mini";
import { type Bytes, textOf, utf8 } from "../../bytes/bytes.ts";
import { encoder } from "../../bytes/encode.ts";
import { transform } from "../../bytes/transformer.ts";
import { SIGNATURE_NAMES, type SignatureName } from "../../crypto/algorithms.ts";
import type { Key } from "../../crypto/import.ts";
import { Fault } from "../../fault.ts";
import { Body } from "../../http/body.ts";
import { headerName, option } from "../../schema/options.ts";
import { compactParts } from "../compact.ts";
import { addHeader } from "../context.ts";
import { replaceBody } from "../message.ts";
import { revealed } from "../revealed.ts";
import { type Step, withAnyKey } from "../step.ts";
import { unlabelledBody } from "../value.ts";

export const jwsOptions = z.strictObject({
  algorithm: option(
    z.enum(Object.keys(SIGNATURE_NAMES).filter((name) => SIGNATURE_NAMES[name] !== "RS1")),
    "Default RS256.",
  ),
  header: option(
    headerName,
    "The header for a detached JWS. Without it, the body becomes a compact JWS.",
  ),
});

export function jws(options: z.infer<typeof jwsOptions>): Step {
  const { header } = options;
  const alg = SIGNATURE_NAMES[options.algorithm ?? "RS256"] as SignatureName;
  // RFC 9864 renamed EdDSA; senders use both names.
  const algorithms = alg === "Ed25519" ? [alg, "EdDSA"] : [alg];

  return {
    name: "jws",
    options,
    key: { algorithm: alg },
    protects: "signs",
    yields: header ? undefined : "text",
    async seal(message, { context, keys }) {
      const key = keys[0] as Key;
      const body = header ? message.body : await unlabelledBody(message, context);
      const payload = await body.whole(context.maxBufferBytes);
      // On demand, so that a page's bundle need not carry jose for formats that do without it.
      const { CompactSign } = await import("jose/jws/compact/sign");
      const token = await new CompactSign(payload)
        .setProtectedHeader({ alg, kid: key.id })
        .sign(key.crypto);
      context.trace?.signed(utf8(token.slice(0, token.lastIndexOf("."))));
      if (!header) return replaceBody(message, Body.of(utf8(token)), "text", "application/jose");
      replaceBody(message, body, message.kind);
      // RFC 7515 appendix F
      addHeader(
        message,
        context,
        header,
        token.slice(0, token.indexOf(".") + 1) + token.slice(token.lastIndexOf(".")),
      );
    },
    async open(message, { context, keys }) {
      const body = await message.body.whole(context.maxBufferBytes);
      const parts = compactParts(header ? (message.headers.get(header) ?? "") : textOf(body), 3);
      const [head = "", sent = "", signature = ""] = parts ?? [];
      if (!parts || (header && sent)) {
        throw new Fault(
          "bad_signature",
          header ? `no detached JWS in ${header}` : "the body is no compact JWS",
        );
      }
      const payload = header ? textOf(transform(encoder(["base64url"]), body)) : sent;
      context.trace?.signed(utf8(`${head}.${payload}`));
      const { flattenedVerify } = await import("jose/jws/flattened/verify");
      const verify = async (key: Key): Promise<Uint8Array> => {
        const verified = await flattenedVerify(
          { protected: head, payload, signature },
          key.crypto,
          { algorithms },
        );
        // With RFC 7797 the signer would have meant the Base64 text itself, not the body.
        if (verified.protectedHeader?.b64 === false) throw new Error("unencoded payload");
        return verified.payload;
      };
      const opened = await withAnyKey(
        keys,
        verify,
        new Fault("bad_signature", `no key verifies the JWS as ${alg}`),
      );
      if (!header) revealed(message, opened as Bytes);
    },
  };
}
