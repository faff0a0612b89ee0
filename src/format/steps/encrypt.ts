import * as z from "zod/mini";
import { concat } from "../../bytes/bytes.ts";
import { CIPHERS } from "../../crypto/algorithms.ts";
import { Fault } from "../../fault.ts";
import { Body } from "../../http/body.ts";
import { BYTES_TYPE } from "../../http/media.ts";
import { option } from "../../schema/options.ts";
import { wholeBody } from "../context.ts";
import { setDecodedBody } from "../decoded-body.ts";
import { replaceBody } from "../message.ts";
import { defineStep, sealingKey, withAnyKey } from "../step.ts";
import { unlabelledBody } from "../value.ts";

export const encrypt = defineStep({
  description: "Encrypts the body with a shared AES key.",
  options: z.strictObject({
    algorithm: option(z.enum(["AES-GCM", "AES-CBC"]), "Default AES-GCM."),
    iv: option(
      z.enum(["random", "zero"]),
      "random (default) sends the IV first. zero, for AES-CBC only, sends none.",
    ),
    allowWeak: option(
      z.boolean(),
      "Let AES-CBC open a request whose signature was not verified first.",
    ),
  }),
  compile({ algorithm = "AES-GCM", iv: ivKind, allowWeak }, diagnostics) {
    const cipher = CIPHERS[algorithm];
    const { ivBytes, authenticated } = cipher;
    const zero = ivKind === "zero";
    if (zero && authenticated) {
      diagnostics.at("iv").report(`${algorithm} is broken by a repeated IV. Use a random one.`);
    }
    const sentBytes = zero ? 0 : ivBytes;

    return {
      facts: {
        purpose: "encryption",
        summary: algorithm,
        output: { kind: "bytes", mediaType: BYTES_TYPE },
        key: { algorithm, allowWeak },
        cipher: { name: algorithm, authenticated, allowWeak: allowWeak ?? false },
      },
      async seal(message, env) {
        const { context } = env;
        const plain = await (await unlabelledBody(message, context)).whole(context.maxBufferBytes);
        const iv = new Uint8Array(ivBytes);
        if (!zero) crypto.getRandomValues(iv);
        const sealed = await cipher.encrypt(sealingKey(env), plain, { iv });
        const bytes = concat([iv.subarray(0, sentBytes), sealed]);
        replaceBody(message, Body.of(bytes), "file", BYTES_TYPE);
      },
      async open(message, { context, keys }) {
        const bytes = await wholeBody(message, context);
        const iv = zero ? new Uint8Array(ivBytes) : bytes.subarray(0, ivBytes);
        // Without a tag, a wrong key cannot be told from the right one, so only the first is tried.
        const plain = await withAnyKey(
          authenticated ? keys.loaded : keys.loaded.slice(0, 1),
          (key) => cipher.decrypt(key, bytes.subarray(sentBytes), { iv }),
        );
        if (!plain) {
          const detail = `${algorithm} does not decrypt it: another key, or changed bytes`;
          throw new Fault("bad_request", detail);
        }
        setDecodedBody(message, plain);
      },
    };
  },
});
