import { writeFileSync } from "node:fs";
import { resolve } from "node:path";
import { expect, it } from "vitest";
import { textOf, utf8 } from "../../src/bytes/bytes.ts";
import { Body } from "../../src/http/body.ts";
import { blocksOf } from "../support/docs.ts";
import { scratchFolder } from "./scratch.ts";

it("the sample step seals, opens, and refuses what it did not seal", async () => {
  const [sample] = blocksOf("docs/architecture.md", "ts");
  const file = resolve(scratchFolder(), "prefix.ts");
  writeFileSync(
    file,
    sample.replace(/from "(\..*)"/g, (_, path) => `from "${resolve("src/format/steps", path)}"`),
  );
  const step = (await import(file)).prefix({ text: ")]}'" });
  const message = { status: 200, headers: new Headers(), body: Body.of(utf8("[1]")) };
  const run = { context: { maxBufferBytes: 100 } };

  await step.seal(message, run);
  expect(textOf(message.body.bufferedBytes())).toBe(")]}'[1]");
  await step.open(message, run);
  expect(textOf(message.body.bufferedBytes())).toBe("[1]");
  await expect(step.open(message, run)).rejects.toMatchObject({ code: "bad_request" });
});
