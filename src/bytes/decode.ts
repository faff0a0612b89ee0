import { Fault } from "../fault.ts";
import { type Bytes, textOf } from "./bytes.ts";
import type { Encoding } from "./encode.ts";

const refuse = (detail: string): never => {
  throw new Fault("bad_request", detail);
};

/** Takes both alphabets, line breaks and missing padding. An inner space is a damaged `+`, so it is refused. */
export function fromBase64(text: string): Bytes {
  const digits = text.trim().replace(/[\r\n\t]/g, "");
  if (digits.includes(" "))
    refuse("not Base64: it holds a space, which is often a + that was URL-decoded");
  let binary = "";
  try {
    binary = atob(digits.replaceAll("-", "+").replaceAll("_", "/"));
  } catch {
    refuse("not Base64");
  }
  const bytes = new Uint8Array(binary.length);
  for (let index = 0; index < bytes.length; index++) bytes[index] = binary.charCodeAt(index);
  return bytes;
}

function hexDigit(code: number | undefined): number {
  if (code !== undefined && code >= 0x30 && code <= 0x39) return code - 0x30;
  const letter = (code ?? 0) | 0x20;
  return letter >= 0x61 && letter <= 0x66 ? letter - 0x57 : refuse("a hex digit was expected");
}

function fromHex(text: string): Bytes {
  const digits = text.replace(/\s/g, "");
  if (digits.length % 2) refuse("not hex: the number of digits is odd");
  return new Uint8Array(digits.length / 2).map(
    (_, index) =>
      hexDigit(digits.charCodeAt(2 * index)) * 16 + hexDigit(digits.charCodeAt(2 * index + 1)),
  );
}

function fromUrl(input: Bytes): Bytes {
  const bytes = new Uint8Array(input.length);
  let size = 0;
  let end = input.length;
  // The encoder escapes line breaks, so bare ones at the end come from an editor or a shell.
  while (input[end - 1] === 0x0a || input[end - 1] === 0x0d) end--;
  for (let index = 0; index < end; index++) {
    const byte = input[index] as number;
    if (byte === 0x25) bytes[size++] = hexDigit(input[++index]) * 16 + hexDigit(input[++index]);
    else bytes[size++] = byte === 0x2b ? 0x20 : byte;
  }
  return bytes.subarray(0, size);
}

/** Undoes `encoder(names)`. */
export function decode(names: readonly Encoding[], input: Bytes): Bytes {
  return names.reduceRight((bytes, name) => {
    if (name === "url") return fromUrl(bytes);
    return name === "hex" ? fromHex(textOf(bytes)) : fromBase64(textOf(bytes));
  }, input);
}
