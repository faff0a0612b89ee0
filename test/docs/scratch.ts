import { mkdirSync, mkdtempSync, rmSync } from "node:fs";
import { onTestFinished } from "vitest";

/** A folder for this test's sample. It is inside the project, so that the sample's imports resolve. */
export function scratchFolder() {
  mkdirSync(".wrangler", { recursive: true });
  const folder = mkdtempSync(".wrangler/sample-");
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return folder;
}
