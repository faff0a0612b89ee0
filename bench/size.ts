// Fails when the deployed Worker, WebAssembly included, is larger than the alarm allows.
import { gzipSync } from "node:zlib";
import { bundleWaxseal } from "./rig/bundle.ts";

const LIMIT_KIB = 300;

let total = 0;
for (const [name, bytes] of bundleWaxseal()) {
  const kib = gzipSync(bytes).length / 1024;
  total += kib;
  console.log(`${kib.toFixed(1).padStart(6)} KiB  ${name}`);
}
console.log(
  `${total.toFixed(1).padStart(6)} KiB  gzipped in all, ${total > LIMIT_KIB ? "over" : "within"} the limit of ${LIMIT_KIB} KiB`,
);
if (total > LIMIT_KIB) process.exitCode = 1;
