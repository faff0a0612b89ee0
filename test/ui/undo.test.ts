import { expect, test } from "vitest";
import {
  banner,
  button,
  changeOnDisk,
  conflict,
  edit,
  editorOf,
  editorText,
  MINE,
  replace,
  SHOP,
  save,
  saveAsks,
  shoot,
  soon,
  THEIRS,
  usePage,
} from "./support.ts";

const ui = usePage();
const LATER = THEIRS.replace("/stock", "/stores");
const [UNDO, REDO] = ["ControlOrMeta+z", "ControlOrMeta+Shift+Z"];

const twoLooksAtDisk = async (page) => {
  for (const _ of [1, 2]) await page.waitForResponse("**/api/read*");
};

async function press(page, key, expected) {
  await editorOf(page).press(key);
  expect(await editorText(page)).toBe(expected);
}

async function resolved(choice) {
  const { page } = await conflict(ui);
  await button(page, choice).click();
  return page;
}

test("a change that loads by itself is told, stays undone, and is not saved over unasked", async () => {
  const page = await ui.open(SHOP, { viewport: { width: 1280, height: 800 } });
  await changeOnDisk(ui, page, THEIRS);
  await banner(page).toContain("policy.jsonc changed on disk, and the editor has loaded it");
  await shoot(page, "loaded");
  await press(page, UNDO, SHOP);
  await banner(page).toMatch(/^The editor's text lacks a change that policy.jsonc has on disk/);
  await twoLooksAtDisk(page);
  expect(await editorText(page)).toBe(SHOP);
  await saveAsks(ui, page);
  await button(page, "Overwrite the file").click();
  await soon(ui.read).toBe(SHOP);
  await banner(page).toBe("");
});

test("after two changes, each Undo asks, Redo does not, and typing after Undo can be merged", async () => {
  const page = await ui.open();
  await changeOnDisk(ui, page, THEIRS);
  await changeOnDisk(ui, page, LATER);
  await press(page, UNDO, THEIRS);
  await saveAsks(ui, page);
  await button(page, "Keep editing").click();
  await press(page, UNDO, SHOP);
  await press(page, REDO, THEIRS);
  await press(page, REDO, LATER);
  await edit(page);
  await banner(page).toBe("");
  await save(page);

  // The save is no step of its own, and does not hide the changes before it.
  await press(page, UNDO, LATER);
  await banner(page).toBe("");
  await press(page, UNDO, THEIRS);
  await replace(page, "One envelope", "An envelope");
  await saveAsks(ui, page);
  await button(page, "Merge both").click();
  await save(page);
  expect(ui.read()).toBe(LATER.replace("rsa-json", "raw").replace("One envelope", "An envelope"));
});

test.each(["Load the file", "Merge both"])(
  "after %s, Undo brings back the edit, and its question",
  async (choice) => {
    const page = await resolved(choice);
    await press(page, UNDO, MINE);
    await saveAsks(ui, page);
    await button(page, "Merge both").click();
    await save(page);
    await press(page, UNDO, MINE);
    await press(page, UNDO, SHOP);
    await saveAsks(ui, page);
    expect(ui.read()).toBe(THEIRS.replace("rsa-json", "raw"));
  },
);

test("an Undo while the save is on its way still leads to the question", async () => {
  const page = await resolved("Merge both");
  const held = Promise.withResolvers();
  await page.route("**/api/save*", held.resolve, { times: 1 });
  await button(page, "Save").click();
  const saving = await held.promise;
  await press(page, UNDO, MINE);
  await saving.continue();
  await soon(ui.read).toBe(THEIRS.replace("rsa-json", "raw"));
  await saveAsks(ui, page);
});

test("text that Undo brought back is not replaced by a later change on disk", async () => {
  const page = await ui.open();
  await changeOnDisk(ui, page, THEIRS);
  await press(page, UNDO, SHOP);
  ui.write(LATER);
  await banner(page).toContain("Your text is still here");
  expect(await editorText(page)).toBe(SHOP);

  // Once the file is as the editor has it, changes load again.
  ui.write(SHOP);
  await banner(page).toBe("");
  await changeOnDisk(ui, page, LATER);
});

test("the error of a save goes when the file is loaded in its place", async () => {
  const page = await ui.open();
  await page.route("**/api/save*", (request) => request.fulfill({ status: 422, body: "Full." }));
  await edit(page);
  await button(page, "Save").click();
  await banner(page).toBe("Not saved. Full.");
  ui.write(THEIRS);
  await button(page, "Compare…").click();
  await button(page, "Load the file").click();
  await banner(page).toBe("");
});
