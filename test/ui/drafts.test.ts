import { randomUUID } from "node:crypto";
import { mkdtempSync, readdirSync, rmSync, utimesSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { act } from "../../src/ui/server/actions.ts";

let root = "";
beforeEach(() => {
  root = mkdtempSync(join(tmpdir(), "waxseal-drafts-"));
  writeFileSync(join(root, "policy.jsonc"), "saved");
});
afterEach(() => {
  vi.useRealTimers();
  rmSync(root, { recursive: true });
});

const call = (name, input) => act(name, input, { policyFile: join(root, "policy.jsonc") });
const pathOf = (tab) => join(root, ".wrangler/waxseal/drafts/policy.jsonc", tab);
const offered = async () => (await call("drafts", { tab: randomUUID() })).offered?.tab;

async function tabWith(text, { isOpen = false } = {}) {
  const tab = randomUUID();
  await call("drafts", { tab });
  await call("keepDraft", { tab, text, base: { text: "saved", revision: "1" } });
  if (!isOpen) await call("closeTab", { tab });
  return tab;
}

test("a tab that polls once a minute is open, and one that falls silent is not", async () => {
  vi.useFakeTimers({ toFake: ["Date"] });
  const tab = await tabWith("edit", { isOpen: true });
  vi.advanceTimersByTime(61_000);
  expect(await offered()).toBeUndefined();
  vi.advanceTimersByTime(30_000);
  expect(await offered()).toBe(tab);
});

test("a poll that arrives after the goodbye hides nothing, and only one tab gets the draft", async () => {
  const from = await tabWith("edit");
  await call("drafts", { tab: from });
  expect(await offered()).toBe(from);
  const taken = await Promise.all([1, 2].map(() => call("takeDraft", { tab: randomUUID(), from })));
  expect(taken.map((draft) => draft?.text)).toEqual(["edit", undefined]);
});

test("a damaged draft and one that equals the file are passed over", async () => {
  const wanted = await tabWith("edit");
  utimesSync(pathOf(wanted), 1, 1);
  writeFileSync(pathOf(await tabWith("other")), '{"text":1}');
  await tabWith("saved");
  expect(await offered()).toBe(wanted);
});

test("the newest 20 drafts of closed tabs are kept, and that of every open tab", async () => {
  const tabs = [];
  for (let age = 0; age < 24; age++) {
    tabs.push(await tabWith(`edit ${age}`, { isOpen: age === 0 || age === 23 }));
    utimesSync(pathOf(tabs[age]), age, age);
  }
  expect(readdirSync(pathOf("")).sort()).toEqual([".gitignore", tabs[0], ...tabs.slice(3)].sort());
});

test("a tab's id cannot name another file", () => {
  expect(() => call("dropDraft", { tab: "../../../../policy.jsonc" })).toThrow("not what");
});
