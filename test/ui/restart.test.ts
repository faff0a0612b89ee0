import { execFileSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import axe from "axe-core";
import { expect, test } from "vitest";
import {
  banner,
  button,
  changeOnDisk,
  edit,
  editorOf,
  editorText,
  MINE,
  replace,
  SHOP,
  save,
  shoot,
  soon,
  startUi,
  THEIRS,
  usePage,
} from "./support.ts";

const ui = usePage();
const folder = () => join(ui.folder, ".wrangler/waxseal/drafts/policy.jsonc");
const draftFiles = () =>
  (existsSync(folder()) ? readdirSync(folder()) : [])
    .filter((name) => !name.includes("."))
    .map((name) => join(folder(), name));
/** The texts that the server has kept. */
const drafts = () =>
  soon(() =>
    draftFiles()
      .map((path) => JSON.parse(readFileSync(path, "utf8")).text)
      .sort(),
  );
const start = async (...args) =>
  Object.assign(ui, await startUi(ui.folder, ["--no-open", ...args]));
const OFFER = "Another tab left an unsaved edit";

/** Does something, and waits until the page knows that its draft is kept. */
async function kept(page, action) {
  const answered = page.waitForResponse("**/api/keepDraft*");
  await action(page);
  await (await answered).finished();
}

async function editedThenStopped(options) {
  const page = await ui.open(SHOP, options);
  await kept(page, edit);
  await ui.stop();
  return page;
}

async function restore(page, expected) {
  await button(page, "Restore it").click();
  await soon(() => editorText(page)).toBe(expected);
}

/** Reloads, and expects to be asked first. */
async function reload(page) {
  const asked = page.waitForEvent("dialog").then((dialog) => dialog.accept());
  await Promise.all([asked, page.reload()]);
}

async function twoPolls(page) {
  for (const _ of [1, 2]) await page.waitForResponse("**/api/drafts*");
}

test("an unsaved edit is offered after a restart on another port, and git does not see its copy", async () => {
  const old = await editedThenStopped();
  await banner(old).toMatch(/not answering.*Your edit was kept/);
  await old.close();
  const git = (...args) => execFileSync("git", args, { cwd: ui.folder, encoding: "utf8" });
  git("init", "--quiet");
  expect(git("status", "--porcelain")).toBe("?? policy.jsonc\n?? wrangler.toml\n");
  expect(statSync(draftFiles()[0]).mode & 0o077).toBe(0);

  await start();
  const page = await ui.open(SHOP, { viewport: { width: 1280, height: 800 } });
  await banner(page).toContain(OFFER);
  await shoot(page, "offered");
  await restore(page, MINE);
  expect(ui.read()).toBe(SHOP);
  await save(page);
  await banner(page).toBe("");
  expect(ui.read()).toBe(MINE);
  await drafts().toEqual([]);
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
  await restore(page, MINE);
  await banner(page).toContain("lacks a change that policy.jsonc has on disk");
  await button(page, "Save").click();
  await button(page, "Merge both").click();
  expect(ui.read()).toBe(THEIRS);
  await save(page);
  expect(ui.read()).toBe(THEIRS.replace("rsa-json", "raw"));
});

test("a reload offers the edit until it is discarded, whatever is typed meanwhile", async () => {
  const page = await ui.open(SHOP, { colorScheme: "dark" });
  await kept(page, edit);
  await reload(page);
  await banner(page).toContain(OFFER);
  await kept(page, () => editorOf(page).press("Space"));
  await editorOf(page).press("Backspace");
  await drafts().toEqual([MINE]);
  await page.setViewportSize({ width: 360, height: 740 });
  await banner(page).toContain(OFFER);
  await shoot(page, "offered-phone");
  await page.evaluate(axe.source);
  expect((await page.evaluate(() => window.axe.run())).violations).toEqual([]);
  await button(page, "Discard it…").click();
  await button(page, "Discard the edit").click();
  await banner(page).toBe("");
  await drafts().toEqual([]);
});

test("each tab keeps its own draft, which the other is offered only once it closes", async () => {
  const [first, second] = [await ui.open(), await ui.open()];
  await kept(first, edit);
  await twoPolls(second);
  await banner(second).toBe("");
  await replace(second, "/health", "/healthz");
  await drafts().toEqual([MINE, THEIRS].sort());
  await save(second);
  await drafts().toEqual([MINE]);

  first.on("dialog", (dialog) => dialog.accept());
  await first.close({ runBeforeUnload: true });
  await restore(second, MINE);
  await twoPolls(second);
  await drafts().toEqual([MINE]);
});

test("an open tab whose draft is gone writes it again", async () => {
  await kept(await ui.open(), edit);
  rmSync(folder(), { recursive: true });
  await drafts().toEqual([MINE]);
});

test.each([
  [
    "Undo brought back",
    async (page) => {
      await changeOnDisk(ui, page, THEIRS);
      await editorOf(page).press("ControlOrMeta+z");
    },
  ],
  ["a removed file held", () => rmSync(ui.file)],
])("text that %s is guarded as a typed edit is", async (_, lose) => {
  const page = await ui.open();
  await kept(page, lose);
  await reload(page);
  await kept(page, () => restore(page, SHOP));
  await twoPolls(page);
  expect(await editorText(page)).toBe(SHOP);
  await ui.stop();
  await banner(page).toMatch(/Your edit was kept.*Download/s);
  ui.write(THEIRS);
  await start();
  await restore(await ui.open(THEIRS), SHOP);
});

test("a new file does not replace the text of a removed one", async () => {
  const page = await ui.open();
  rmSync(ui.file);
  await banner(page).toContain("was removed");
  ui.write("");
  await banner(page).toContain("changed on disk. Your text is still here");
  expect(await editorText(page)).toBe(SHOP);
  await drafts().toContain(SHOP);
});

test("an offer does not hide a change on disk, and discarding it is asked about", async () => {
  const page = await ui.open();
  await kept(page, edit);
  await reload(page);
  await banner(page).toContain(OFFER);
  ui.write(THEIRS);
  await banner(page).toMatch(new RegExp(`the editor has loaded it.*${OFFER}`, "s"));
  await shoot(page, "offer-and-change");
  await button(page, "Discard it…").click();
  await button(page, "Cancel").click();
  await drafts().toContain(MINE);
});
