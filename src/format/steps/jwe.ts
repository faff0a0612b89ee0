import * as z from "zod/mini";
import { type Bytes, textOf, utf8 } from "../../bytes/bytes.ts";
import type { Key } from "../../crypto/import.ts";
import { Fault } from "../../fault.ts";
import { Body } from "../../http/body.ts";
import { compactParts } from "../compact.ts";
import { replaceBody } from "../message.ts";
import { revealed } from "../revealed.ts";
import { type Step, withAnyKey } from "../step.ts";
import { unlabelledBody } from "../value.ts";

export const jweOptions = z.strictObject({});

const [alg, enc] = ["RSA-OAEP-256", "A256GCM"] as const;
// Compression is off, since a small request could inflate past maxBufferBytes.
const ACCEPTED = {
  keyManagementAlgorithms: [alg],
  contentEncryptionAlgorithms: [enc],
  maxDecompressedLength: 0,
};

export function jwe(options: z.infer<typeof jweOptions>): Step {
  return {
    name: "jwe",
    options,
    key: { algorithm: alg },
    protects: "encrypts",
    yields: "text",
    async seal(message, { context, keys }) {
      const key = keys[0] as Key;
      const plain = await (await unlabelledBody(message, context)).whole(context.maxBufferBytes);
      // On demand, so that a page's bundle need not carry jose for formats that do without it.
      const { CompactEncrypt } = await import("jose/jwe/compact/encrypt");
      const token = await new CompactEncrypt(plain)
        .setProtectedHeader({ alg, enc, kid: key.id })
        .encrypt(key.crypto);
      replaceBody(message, Body.of(utf8(token)), "text", "application/jose");
    },
    async open(message, { context, keys }) {
      const token = compactParts(textOf(await message.body.whole(context.maxBufferBytes)), 5)?.join(
        ".",
      );
      if (!token) throw new Fault("bad_request", "the body is no compact JWE");
      const { compactDecrypt } = await import("jose/jwe/compact/decrypt");
      const { plaintext } = await withAnyKey(
        keys,
        (key) => compactDecrypt(token, key.crypto, ACCEPTED),
        new Fault("bad_request", `no decrypt key opens the JWE as ${alg} with ${enc}`),
      );
      revealed(message, plaintext as Bytes);
    },
  };
}
