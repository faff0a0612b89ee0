import * as z from "zod/mini";
import { concat } from "../../bytes/bytes.ts";
import type { Key } from "../../crypto/import.ts";
import { Fault } from "../../fault.ts";
import { Body } from "../../http/body.ts";
import { BYTES_TYPE } from "../../http/media.ts";
import type { Diagnostics } from "../../schema/diagnostics.ts";
import { option } from "../../schema/options.ts";
import { replaceBody } from "../message.ts";
import { revealed } from "../revealed.ts";
import { type Step, withAnyKey } from "../step.ts";
import { unlabelledBody } from "../value.ts";

export const encryptOptions = z.strictObject({
  algorithm: option(z.enum(["AES-GCM", "AES-CBC"]), "Default AES-GCM."),
  iv: option(
    z.enum(["random", "zero"]),
    "random (default) sends the IV first. zero, for AES-CBC only, sends none.",
  ),
  allowWeak: option(
    z.boolean(),
    "Let AES-CBC open a request whose signature was not verified first.",
  ),
});

export function encrypt(options: z.infer<typeof encryptOptions>, place: Diagnostics): Step {
  const { algorithm: name = "AES-GCM", allowWeak } = options;
  const zero = options.iv === "zero";
  if (zero && name === "AES-GCM")
    place.at("iv").report("AES-GCM is broken by a repeated IV. Use a random one.");
  const ivBytes = name === "AES-GCM" ? 12 : 16;
  const sentBytes = zero ? 0 : ivBytes;

  return {
    name: "encrypt",
    options,
    key: { algorithm: name, allowWeak },
    protects: "encrypts",
    yields: "bytes",
    async seal(message, { context, keys }) {
      const plain = await (await unlabelledBody(message, context)).whole(context.maxBufferBytes);
      const iv = zero ? new Uint8Array(ivBytes) : crypto.getRandomValues(new Uint8Array(ivBytes));
      const sealed = new Uint8Array(
        await crypto.subtle.encrypt({ name, iv }, (keys[0] as Key).crypto, plain),
      );
      replaceBody(
        message,
        Body.of(concat([iv.subarray(0, sentBytes), sealed])),
        "file",
        BYTES_TYPE,
      );
    },
    async open(message, { context, keys }) {
      const bytes = await message.body.whole(context.maxBufferBytes);
      const iv = zero ? new Uint8Array(ivBytes) : bytes.subarray(0, ivBytes);
      // CBC cannot tell a wrong key from a right one, so it tries only the first.
      const plain = await withAnyKey(
        name === "AES-CBC" ? keys.slice(0, 1) : keys,
        (key) => crypto.subtle.decrypt({ name, iv }, key.crypto, bytes.subarray(sentBytes)),
        new Fault("bad_request", `${name} does not decrypt it: another key, or changed bytes`),
      );
      revealed(message, new Uint8Array(plain));
    },
  };
}
