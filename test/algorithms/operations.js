import { SIGNATURES } from "../../src/crypto/algorithms.ts";
import { CIPHERS } from "../../src/crypto/ciphers.ts";
import { DIGESTS } from "../../src/crypto/digests.ts";
import { fromHex, toHex } from "../../src/crypto/hex.ts";
import { importKey } from "../../src/crypto/import.ts";

const bytesOf = (hex) => (hex === undefined ? undefined : fromHex(hex));

async function perform({ operation, algorithm, key: text, data, signature, iv, aad, ...options }) {
  const bytes = fromHex(data);
  if (operation === "digest") return toHex(await DIGESTS[algorithm].digest(bytes));
  const direction = operation === "sign" || operation === "encrypt" ? "seal" : "open";
  const key = await importKey({ text, source: "secret" }, { algorithm }, direction);
  if (operation === "sign") return toHex(await SIGNATURES[algorithm].sign(key, bytes, options));
  if (operation === "verify") {
    return SIGNATURES[algorithm].verify(key, fromHex(signature), bytes, options);
  }
  return toHex(
    await CIPHERS[algorithm][operation](key, bytes, { iv: bytesOf(iv), aad: bytesOf(aad) }),
  );
}

/** Does one operation in whichever runtime this is bundled for. Bytes come and go as hex. */
export const operate = (task) =>
  perform(task).then(
    (result) => ({ result }),
    (error) => ({ error: error.code || `${error}` }),
  );
