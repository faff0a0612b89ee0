import { spawn } from "node:child_process";
import { once } from "node:events";
import { afterAll, beforeAll } from "vitest";

/** For the enclosing suite: the demo as `npm start` runs it, on a free port. `args` is called just before. */
export function useDemo(args = () => []) {
  const demo = { url: "", output: "" };
  let child;
  beforeAll(async () => {
    child = spawn(process.execPath, ["examples/demo/start.ts", "--port", "0", ...args()]);
    await new Promise((ready, failed) => {
      const read = (chunk) => {
        demo.output += chunk;
        if (/Try:\n\n.*\n\n/s.test(demo.output)) ready();
      };
      child.stdout.on("data", read);
      child.stderr.on("data", read);
      child.on("exit", () => failed(new Error(`the demo ended:\n${demo.output}`)));
    });
    demo.url = /Ready on (http:\/\/[\d.:]+)/.exec(demo.output)[1];
  });
  afterAll(async () => {
    if (child.kill()) await once(child, "exit");
  });
  return demo;
}
