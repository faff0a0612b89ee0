import { rmSync } from "node:fs";
import { describe, expect, test } from "vitest";
import {
  banner,
  button,
  conflict,
  edit,
  editorOf,
  editorText,
  MINE,
  replace,
  SHOP,
  save,
  saveAsks,
  select,
  soon,
  THEIRS,
  textOf,
  usePage,
} from "./support.ts";

const ui = usePage();
const route = (page, name) => page.getByRole("listitem", { name, exact: true });
const problems = (page) => page.getByRole("region", { name: "Problems" });

describe("routes", () => {
  test("they are listed in order, each with its steps, and the defaults last", async () => {
    const page = await ui.open();
    const diagrams = await page
      .locator(".route")
      .evaluateAll((all) =>
        all.map((each) => [
          each.ariaLabel,
          [...each.querySelectorAll(".step b")].map((b) => b.textContent).join(" "),
        ]),
      );
    expect(diagrams).toEqual([
      ["POST /partners/acme/:action", "verify origin fields wrap sign encode"],
      ["GET /orders/:id", "origin fields wrap sign"],
      ["/stock/*", "origin unwrap fields wrap"],
      ["GET /openapi.json", "origin openapi"],
      ["GET /health", "origin unchanged"],
      ["Any other request", "origin fields wrap"],
    ]);
  });

  test("a warning is shown on its route and at its line", async () => {
    const page = await ui.open('{"version":1,"routes":[\n{"match":"/a/*"},\n{"match":"/a/b"}]}');
    await textOf(route(page, "/a/b")).toMatch(/never/);
    await textOf(route(page, "/a/*")).not.toMatch(/never/);
    await textOf(problems(page)).toMatch(/Valid, 1 warning.*routes\[1\].*3:\d+/s);
  });

  test("behind a catch-all the defaults are not listed, and their warnings go to the routes", async () => {
    const defaults = { fields: { drop: ["$..password\u00a0"] } };
    const routes = [{ match: "/*", respond: { status: 404 } }];
    const page = await ui.open(JSON.stringify({ version: 1, defaults, routes }));
    await textOf(page.locator(".route")).toMatch(/respond.*404.*U\+00A0/s);
    const shown = await page.getByRole("tabpanel").innerText();
    expect(shown).toMatch(/^1 route\b/);
    expect(shown).not.toMatch(/Any other request|No routes yet/);
  });

  test("a warning that takes wrangler's configuration is shown too", async () => {
    const lent = { match: "/pay", originRequestFormat: "signed-request", trustCallers: true };
    const page = await ui.open(JSON.stringify({ version: 1, routes: [lent] }));
    await textOf(route(page, "/pay")).toMatch(/public address, by workers_dev/);
    await textOf(problems(page)).toMatch(/routes\[0\]\.trustCallers: this route trusts whoever/);
  });

  test("of 10,000 routes a page is drawn, and the filter finds the last", async () => {
    const routes = Array.from({ length: 10_000 }, (_, index) => ({ match: `/item/${index}` }));
    const page = await ui.open(JSON.stringify({ version: 1, routes }, null, 1));
    expect(await page.locator(".route").count()).toBe(100);
    await page.getByLabel("Filter routes").fill("/9999");
    await button(page, "Edit /item/9999").click();
    await soon(() => editorText(page)).toContain("/item/9999");
  });
});

describe("editing", () => {
  test("an edit redraws its route at once, and saving changes nothing else in the file", async () => {
    const page = await ui.open();
    await replace(page, "rsa-json", "rsa-base64-url");
    await textOf(route(page, "GET /orders/:id")).toMatch(/encode\s+base64\s+encode\s+url/);
    expect(ui.read()).toBe(SHOP);
    await save(page);
    expect(ui.read()).toBe(SHOP.replace("rsa-json", "rsa-base64-url"));
  });

  test("a file from Windows keeps its encoding and line ends", async () => {
    const fromWindows = (text) => Buffer.from(`\ufeff${text.replaceAll("\n", "\r\n")}`, "utf16le");
    const page = await ui.open(fromWindows(SHOP));
    await replace(page, "old system", "旧系统\n// 🙂");
    await save(page);
    expect(ui.read()).toBe(`${fromWindows(SHOP.replace("old system", "旧系统\n// 🙂"))}`);
  });

  test("an error is underlined in place, and listed with its position and a suggestion", async () => {
    const page = await ui.open(SHOP.replaceAll("\n", "\r\n"));
    await replace(page, "rsa-json", "rsa-jsno");
    await textOf(page.locator(".cm-lintRange-error")).toBe('"rsa-jsno"');
    await textOf(problems(page)).toMatch(
      /routes\[1\]\.format: no format "rsa-jsno"\. Did you mean "rsa-json"\?\s+21:17/,
    );
    await textOf(page.getByRole("tabpanel")).toMatch(/GET \/orders\/:id.*last valid version/s);

    await replace(page, "rsa-jsno", "raw");
    await textOf(problems(page)).toMatch(/^Valid/);
    expect(await page.locator(".cm-lintRange-error").count()).toBe(0);
  });

  test("a policy that is broken from the start opens, and its error leads to its place", async () => {
    const page = await ui.open('{\n  "version": 1\n  "routes": []\n}');
    await textOf(page.getByRole("tabpanel")).toContain("The policy has errors");
    await problems(page).getByRole("button").click();
    await soon(() => editorOf(page).evaluate((editor) => editor === document.activeElement)).toBe(
      true,
    );
    await page.keyboard.insertText(",");
    await textOf(page.getByRole("tabpanel")).toContain("No routes yet");
  });

  test("leaving with an unsaved edit asks first", async () => {
    const page = await ui.open();
    await edit(page);
    const asked = page.waitForEvent("dialog");
    // A reload, since Chromium can crash when a page whose closing was refused is closed again.
    const reloading = page.evaluate(() => location.reload());
    expect((await asked).type()).toBe("beforeunload");
    await (await asked).dismiss();
    await reloading;
    await save(page);
    expect(ui.read()).toBe(MINE);
  });

  test("a save that does not arrive says so, and the edit stays", async () => {
    const page = await ui.open();
    await page.route("**/api/save*", (request) => request.abort());
    await edit(page);
    await button(page, "Save").click();
    await textOf(page.getByRole("alert")).toContain("Not saved. waxseal ui is not answering");
    await page.unrouteAll();
    await save(page);
    expect(ui.read()).toBe(MINE);
  });
});

describe("completion", () => {
  const choices = (page) => soon(() => page.locator(".cm-completionLabel").allTextContents());
  async function typeAt(policy, typed) {
    const page = await ui.open(policy);
    await select(page, "HERE");
    await page.keyboard.press("Delete");
    await page.keyboard.type(typed);
    return page;
  }
  async function choose(page, label) {
    // While a newer list is on its way the old one stays in view, and Enter does not choose from it.
    const list = page.locator(".cm-tooltip-autocomplete:not(.cm-tooltip-autocomplete-disabled)");
    await textOf(list.locator("[role=option][aria-selected=true] .cm-completionLabel")).toBe(label);
    await page.keyboard.press("Enter");
  }

  test("it offers the members that are not there yet, with their words, and then the formats", async () => {
    const policy =
      '{"version":1,"formats":{"mine":"raw"},"routes":[{\nHERE\n"match":"/a","keys":{}}]}';
    const page = await typeAt(policy, '"');
    await choices(page).toEqual(expect.arrayContaining(["when", "format", "timeoutMs"]));
    await choices(page).not.toContain("match");
    await choices(page).not.toContain("keys");
    await page.keyboard.type("form");
    await textOf(page.locator(".cm-completionInfo")).toContain("What the caller gets");
    await choose(page, "format");
    await choices(page).toEqual(expect.arrayContaining(["mine", "raw", "rsa-json"]));
    await page.keyboard.type("rsa-b");
    await choose(page, "rsa-base64-url");
    expect(await editorText(page)).toBe(policy.replace("HERE", '"format": "rsa-base64-url",'));
  });

  test("it follows the schema into a step in a list, and adds the quotes", async () => {
    const policy = '{"version":1,"defaults":{"format":["raw",[{"jws":{ HERE }}]]}}';
    const page = await typeAt(policy, "alg");
    await choose(page, "algorithm");
    await page.keyboard.type("Ed");
    await choose(page, "Ed25519");
    expect(await editorText(page)).toBe(policy.replace("HERE", '"algorithm": "Ed25519"'));
  });

  test("it completes variables and filters in a template", async () => {
    const policy = '{"version":1,"defaults":{"rewrite":"/v2/HERE"}}';
    const page = await typeAt(policy, "${requestI");
    await choose(page, "requestId");
    await page.keyboard.press("ArrowLeft");
    await page.keyboard.type("|und");
    await choose(page, "underscore");
    expect(await editorText(page)).toBe(policy.replace("HERE", "${requestId|underscore}"));
  });
});

describe("a change on disk", () => {
  test("it is followed while there is no edit", async () => {
    const page = await ui.open();
    ui.write(THEIRS);
    await route(page, "GET /healthz").waitFor();
    expect(await editorText(page)).toBe(THEIRS);
  });

  test("it is not overwritten by a save, and both changes can be merged", async () => {
    const { page, dialog } = await conflict(ui);
    await textOf(dialog.getByRole("deletion")).toContain("/healthz");
    await button(dialog, "Keep editing").click();
    expect(await editorText(page)).toBe(MINE);
    await button(page, "Compare…").click();
    await button(dialog, "Merge both").click();
    await save(page);
    expect(ui.read()).toBe(THEIRS.replace("rsa-json", "raw"));
  });

  test("loading the file leaves the edit one undo away", async () => {
    const { page, dialog } = await conflict(ui);
    await button(dialog, "Load the file").click();
    await soon(() => editorText(page)).toBe(THEIRS);
    await editorOf(page).press("ControlOrMeta+z");
    expect(await editorText(page)).toBe(MINE);
  });

  test("changes to one line are not merged, and overwriting replaces only the version that was shown", async () => {
    const { page, dialog } = await conflict(ui, SHOP.replace("rsa-json", "code-data"));
    // The page does not hear of the next change before the click.
    await page.route("**/api/read*", (request) => request.fulfill({ body: "null" }));
    await page.waitForRequest("**/api/read*");
    expect(await button(dialog, "Merge both").count()).toBe(0);
    const later = SHOP.replace("rsa-json", "hex");
    ui.write(later);
    await button(dialog, "Overwrite the file").click();
    await textOf(dialog.getByRole("deletion")).toContain("hex");
    expect(ui.read()).toBe(later);
    await button(dialog, "Overwrite the file").click();
    await soon(ui.read).toBe(MINE);
  });

  test("the question ends when the version that it shows is withdrawn or replaced", async () => {
    const { page, dialog } = await conflict(ui);
    ui.write(SHOP);
    await dialog.waitFor({ state: "detached" });
    await banner(page).toBe("");

    ui.write(THEIRS);
    await saveAsks(ui, page);
    ui.write(SHOP.replace("/stock", "/stores"));
    await dialog.waitFor({ state: "detached" });
    await button(page, "Compare…").click();
    await button(dialog, "Merge both").click();
    await soon(() => editorText(page)).toBe(MINE.replace("/stock", "/stores"));
  });

  test("a file that was removed can be written again", async () => {
    const page = await ui.open();
    rmSync(ui.file);
    await button(page, "Compare…").click();
    await button(page, "Write it again").click();
    await page.getByText("Saved", { exact: true }).waitFor();
    expect(ui.read()).toBe(SHOP);
  });
});
