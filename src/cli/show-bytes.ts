import type { Shown } from "../workbench/snapshot.ts";
import { counted } from "../workbench/words.ts";
import { say } from "./output.ts";

const MAX_CHARACTERS = 4000;

/**
 * Prints bytes under a label. With `exact`, text is quoted if a line break or space would not show.
 */
export function showBytes(
  label: string,
  { encoding, text, size }: Shown,
  { exact = false, print = say } = {},
): void {
  const quotes = exact && /\p{Cc}|^\s|\s$/u.test(text);
  const start = text.slice(0, MAX_CHARACTERS).toWellFormed();
  const remarks = [
    counted(size, "byte"),
    ...(encoding === "base64" ? ["shown in Base64"] : quotes ? ["shown as a JSON string"] : []),
    ...(text.length > MAX_CHARACTERS ? ["cut short here; --json has all"] : []),
  ];
  print(`  ${label} (${remarks.join(", ")})${size > 0 ? ":" : ""}`, "dim");
  if (size > 0)
    print((quotes ? JSON.stringify(start) : start.replace(/\r?\n$/, "")).replace(/^/gm, "    "));
}
