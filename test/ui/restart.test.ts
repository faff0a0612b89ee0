import { execFileSync } from "node:child_process";
import { existsSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeEach, expect, test } from "vitest";
import {
  banner,
  button,
  edit,
  editorText,
  MINE,
  replace,
  SHOP,
  save,
  shoot,
  soon,
  startUi,
  THEIRS,
  textOf,
  usePage,
} from "./support.ts";

const ui = usePage();
const draft = () => join(ui.folder, ".wrangler/waxseal/drafts/policy.jsonc.json");
const start = async (...args) =>
  Object.assign(ui, await startUi(ui.folder, ["--no-open", ...args]));

beforeEach(() => rmSync(draft(), { force: true }));

async function editedThenStopped(options) {
  const page = await ui.open(SHOP, options);
  const kept = page.waitForResponse("**/api/keepDraft*");
  await edit(page);
  await (await kept).finished();
  await ui.stop();
  return page;
}

test("an unsaved edit is back after a restart on another port, and git does not see its copy", async () => {
  const old = await editedThenStopped();
  await banner(old).toMatch(/not answering.*Your edit is kept/);
  await old.close();
  const git = (...args) => execFileSync("git", args, { cwd: ui.folder, encoding: "utf8" });
  git("init", "--quiet");
  expect(git("status", "--porcelain")).toBe("?? policy.jsonc\n?? wrangler.toml\n");
  expect(statSync(draft()).mode & 0o077).toBe(0);

  await start();
  const page = await ui.open(SHOP, { viewport: { width: 1280, height: 800 } });
  await banner(page).toContain("is back in the editor");
  await shoot(page, "restored");
  expect([await editorText(page), ui.read()]).toEqual([MINE, SHOP]);
  await save(page);
  await banner(page).toBe("");
  expect(ui.read()).toBe(MINE);
  await soon(() => existsSync(draft())).toBe(false);
});

test("on the same port the old tab gives out its text, and the new one asks about a changed file", async () => {
  const old = await editedThenStopped({ viewport: { width: 1000, height: 700 } });
  await start("--port", new URL(ui.origin).port);
  await replace(old, "One envelope", "An envelope");
  await banner(old).toMatch(/token is missing or out of date.*only in this tab/);
  await old.setViewportSize({ width: 360, height: 740 });
  await shoot(old, "stranded");
  const downloading = old.waitForEvent("download");
  await button(old, "Download").click();
  const downloaded = await downloading;
  expect([downloaded.suggestedFilename(), readFileSync(await downloaded.path(), "utf8")]).toEqual([
    "policy.jsonc",
    MINE.replace("One envelope", "An envelope"),
  ]);

  const page = await ui.open(THEIRS);
  await banner(page).toMatch(/changed on disk.*your unsaved edit/);
  await button(page, "Save").click();
  await button(page, "Merge both").click();
  expect(ui.read()).toBe(THEIRS);
  await save(page);
  expect(ui.read()).toBe(THEIRS.replace("rsa-json", "raw"));
});

test("an edit is offered until it is discarded, and a damaged copy is passed over", async () => {
  await (await editedThenStopped()).close();
  await start();
  await (await ui.open()).close();
  const page = await ui.open();
  await button(page, "Discard it").click();
  await soon(() => editorText(page)).toBe(SHOP);
  await soon(() => existsSync(draft())).toBe(false);
  writeFileSync(draft(), '{"run":"","draft":{"text":1}}');
  expect(await editorText(await ui.open())).toBe(SHOP);
});
