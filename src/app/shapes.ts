import { encoder } from "../bytes/encode.ts";
import { Body } from "../format/body.ts";
import { compileFields } from "../json/fields.ts";
import { StreamSource } from "../origin/source.ts";

const blanks: object[] = [];

/**
 * Keeps a blank instance of each class that every chunk passes. Large bodies bring a full garbage collection every
 * few requests. One that finds no instance of a class drops its hidden class, and all optimized code that uses it.
 */
export function keepShapes(): void {
  if (blanks.length > 0) return;
  blanks.push(
    Body.of(),
    encoder(["hex"]),
    compileFields([]).filter({ success: true, lines: false }),
    new StreamSource(undefined as never, { timeoutMs: 0 }),
  );
}
