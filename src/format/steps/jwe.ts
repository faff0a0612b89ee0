import * as z from "zod/mini";
import { type Bytes, textOf, utf8 } from "../../bytes/bytes.ts";
import { webKeyOf } from "../../crypto/key.ts";
import { Fault } from "../../fault.ts";
import { Body } from "../../http/body.ts";
import { wholeBody } from "../context.ts";
import { setDecodedBody } from "../decoded-body.ts";
import { replaceBody } from "../message.ts";
import { compactParts, JOSE_TYPE } from "../signature/compact-jose.ts";
import { defineStep, sealingKey, withAnyKey } from "../step.ts";
import { unlabelledBody } from "../value.ts";

const [alg, enc] = ["RSA-OAEP-256", "A256GCM"] as const;
// Compression is off, since a small request could inflate past maxBufferBytes.
const ACCEPTED = {
  keyManagementAlgorithms: [alg],
  contentEncryptionAlgorithms: [enc],
  maxDecompressedLength: 0,
};

export const jwe = defineStep({
  description: "Encrypts the body to the receiver's public key, as a compact JWE.",
  options: z.strictObject({}),
  compile: () => ({
    facts: {
      purpose: "encryption",
      summary: alg,
      output: { kind: "text", mediaType: JOSE_TYPE },
      key: { algorithm: alg },
    },
    async seal(message, env) {
      const { context } = env;
      const key = sealingKey(env);
      const plain = await (await unlabelledBody(message, context)).whole(context.maxBufferBytes);
      // On demand, so that a page's bundle need not carry jose for formats that do without it.
      const { CompactEncrypt } = await import("jose/jwe/compact/encrypt");
      const token = await new CompactEncrypt(plain)
        .setProtectedHeader({ alg, enc, kid: key.id })
        .encrypt(webKeyOf(key));
      replaceBody(message, Body.of(utf8(token)), "text", JOSE_TYPE);
    },
    async open(message, { context, keys }) {
      const token = compactParts(textOf(await wholeBody(message, context)), 5)?.join(".");
      if (!token) throw new Fault("bad_request", "the body is no compact JWE");
      const { compactDecrypt } = await import("jose/jwe/compact/decrypt");
      const opened = await withAnyKey(keys.loaded, (key) =>
        compactDecrypt(token, webKeyOf(key), ACCEPTED),
      );
      if (!opened) {
        throw new Fault("bad_request", `no decrypt key opens the JWE as ${alg} with ${enc}`);
      }
      setDecodedBody(message, opened.plaintext as Bytes);
    },
  }),
});
