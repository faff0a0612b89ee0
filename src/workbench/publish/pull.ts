import type { Bytes } from "../../bytes/bytes.ts";
import { fileText } from "../../bytes/charset.ts";
import { diffPolicies, type PolicyDiff } from "../diff.ts";
import { exists, freeBackupName, readBytes, replaceFile } from "../files.ts";
import { sameBytes } from "./stored.ts";

export interface Pulled {
  /** False if the file already held this policy. */
  written: boolean;
  /** The backup of the file that was replaced. */
  kept: string | null;
  diff: PolicyDiff;
}

/** Writes a stored policy to a file. The old file is kept, as it may hold edits never pushed. */
export async function pullInto(file: string, stored: Bytes): Promise<Pulled> {
  const text = fileText(stored) ?? null;
  const old = (await exists(file)) ? await readBytes(file) : undefined;
  const diff = diffPolicies((old && fileText(old)) ?? null, text);
  const written = !old || (text === null ? !sameBytes(old, stored) : !diff.identical);
  const kept = old && written ? await freeBackupName(file) : null;
  if (old && kept) await replaceFile(kept, old);
  if (written) await replaceFile(file, stored);
  return { written, kept, diff };
}
