import assert from "node:assert/strict";
import { createVerify } from "node:crypto";
import { setTimeout } from "node:timers/promises";
import { bodyOf } from "../rig/bodies.ts";
import { respond, timeRequests } from "../rig/load.ts";
import { nodeOrigin, repeated } from "../rig/origin.ts";
import { figure, type Part, table } from "../rig/report.ts";
import { cutSignature, PUBLIC_KEY } from "../rig/tasks.ts";
import { hasProc, startWorkerd } from "../rig/workerd.ts";

const MEGABYTES = 500;
const SLOW_BYTES_PER_MS = 50_000;
/** More than a signature member takes. */
const TAIL = 1024;

/** Decodes and verifies `rsa-base64-url` as it arrives, and returns the number of signed bytes. */
async function readAndVerify(url: string, slowly: boolean): Promise<number> {
  const verifier = createVerify("sha256");
  const response = await respond(url);
  // A stall shows at once whether the Worker keeps reading the origin regardless.
  if (slowly) await setTimeout(2000);
  const start = performance.now();
  let encoded = "";
  let digits = "";
  let tail = Buffer.alloc(0);
  let size = 0;
  for await (const chunk of response as AsyncIterable<Buffer>) {
    encoded += chunk.toString("latin1");
    const cutEscape = encoded.indexOf("%", encoded.length - 2);
    const whole = cutEscape < 0 ? encoded.length : cutEscape;
    digits += encoded
      .slice(0, whole)
      .replaceAll("%2B", "+")
      .replaceAll("%2F", "/")
      .replaceAll("%3D", "=");
    encoded = encoded.slice(whole);
    const groups = digits.length - (digits.length % 4);
    const bytes = Buffer.concat([tail, Buffer.from(digits.slice(0, groups), "base64")]);
    digits = digits.slice(groups);
    size += bytes.length - tail.length;
    verifier.update(bytes.subarray(0, -TAIL));
    tail = bytes.subarray(-TAIL);
    const early = size / SLOW_BYTES_PER_MS - (performance.now() - start);
    if (slowly && early > 1) await setTimeout(early);
  }
  const [covered, signature] = cutSignature(tail);
  assert.ok(
    verifier.update(covered).verify(PUBLIC_KEY, signature),
    "the signature does not verify",
  );
  return size;
}

export const memory: Part = {
  needs: hasProc ? undefined : "Linux's /proc",
  async measure({ waxseal }) {
    const body = bodyOf({ size: 1e6, text: "ASCII" });
    await using origin = await nodeOrigin(
      new Map([
        ["small", [Buffer.from("{}")]],
        ["large", repeated(body, MEGABYTES)],
      ]),
    );
    const rows: string[][] = [];
    for (const slowly of [false, true]) {
      await using worker = await startWorkerd(waxseal, { ORIGIN: origin.url });
      await timeRequests(`${worker.url}/rsa-base64-url/small`);
      const before = worker.megabytes("VmRSS");
      const start = performance.now();
      const size = await readAndVerify(`${worker.url}/rsa-base64-url/large`, slowly);
      assert.ok(size > body.length * MEGABYTES, "the answer is short");
      const caller = slowly
        ? `Stalls for 2 s, then reads ${SLOW_BYTES_PER_MS / 1000} MB/s`
        : "Reads as fast as it can verify";
      rows.push([
        caller,
        figure((performance.now() - start) / 1000),
        figure(before),
        figure(worker.megabytes("VmHWM") - before),
      ]);
    }
    const head = ["The caller", "Seconds", "workerd before, MB", "Peak growth, MB"];
    return `${MEGABYTES} MB through \`rsa-base64-url\`, with the signature verified:\n\n${table(head, rows)}`;
  },
};
