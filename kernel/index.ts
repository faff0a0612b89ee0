// The loops that touch every byte, in AssemblyScript. The kernel keeps nothing from one call to the
// next: its callers hold each stream's state. src/bytes/kernel.ts declares these exports.
export { COMPACTION, compactTokens, nameBits } from "./compact";
export { COPIED, COPY, copyTokens, nameBit } from "./copy";
export {
  base64,
  base64ThenUrl,
  base64url,
  escapeText,
  hex,
  rfc3986,
  upperHex,
  url,
} from "./encode";
export { INPUT, OUTPUT, STACK, WINDOW } from "./memory";
export { RESULT, scan } from "./scan";
export { textIsBroken, wholeCharacters } from "./utf8";
