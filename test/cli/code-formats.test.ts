// A format in the Worker's code that is declared as a signature, as the tools see it.

import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { openSettings } from "../../src/workbench/diagnose/settings.ts";
import { diagnose } from "../../src/workbench/diagnose.ts";
import { effectsOf } from "../../src/workbench/diff/effects.ts";
import { lint } from "../../src/workbench/lint/lint.ts";
import { preview } from "../../src/workbench/preview.ts";
import { parseResponse } from "../../src/workbench/saved-message.ts";
import { useFolder } from "../interop/tools.ts";
import { project } from "./run.ts";

const declared = { codeFormats: ["mac:signs"] };
const policyOf = (defaults) => JSON.stringify({ version: 1, defaults });
const folder = useFolder();

test("check takes it for a signature, and does not guess what it covers", async () => {
  const policy = policyOf({
    requestFormat: "mac",
    originRequestFormat: "signed-request",
    keys: { originSign: "OURS" },
    headers: { request: { "*": null } },
  });
  expect((await lint(policy, { codeFormats: ["mac"] })).errors[0].message).toMatch(/trustCallers/);
  expect(await lint(policy, declared)).toMatchObject({ valid: true, warnings: [] });
});

test("a typo in :signs is named, and another colon is part of the name", async () => {
  const here = project({ "policy.jsonc": policyOf({ format: "mac:v2" }) });
  expect(await here.run("check", "--code-formats", "mac:sign")).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('Did you mean "mac:signs"?'),
  });
  expect((await here.run("check", "--code-formats", "mac:v2")).code).toBe(0);
});

test("diff counts its removal as a loss", () => {
  const effects = effectsOf(policyOf({ requestFormat: "mac" }), policyOf({}), declared);
  expect(JSON.stringify(effects)).toContain("the check of the request's signature");
});

test("preview says that it does not run", async () => {
  const { notes } = await preview(policyOf({ format: "mac" }), { request: "/", ...declared });
  expect(notes.join()).toContain("mac is written in the Worker's code");
});

test("open does not call a message verified, since it cannot run the step", async () => {
  const policy = join(folder, "policy.jsonc");
  writeFileSync(policy, policyOf({ format: "mac" }));
  const choices = { policy, format: "mac", ...declared };
  const settings = await openSettings(choices, undefined, "saved response");
  expect(await diagnose(parseResponse("[1]"), settings)).toMatchObject({
    opened: true,
    verified: false,
  });
});
