import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import axe from "axe-core";
import { beforeEach, expect, test } from "vitest";
import { button, replace, SHOP, shoot, showTab, textOf, usePage } from "./support.ts";

const ui = usePage();
const LAPTOP = { viewport: { width: 1366, height: 768 } };
const file = () => join(ui.folder, "policy.test.jsonc");
const tests = (page) => page.getByRole("group", { name: "Tests" });
const SIGNED = '[{"request":"GET /orders/7","expect":{"reply":{"signed":true}}}]';

beforeEach(() => rmSync(file(), { force: true }));

async function accessibilityFaults(page) {
  await page.evaluate(axe.source);
  const { violations } = await page.evaluate(() => window.axe.run({ preload: false }));
  return violations.map(({ id, nodes }) => `${id}: ${nodes[0].html}`);
}

test("a preview is saved as a test, which fails on an unsaved edit and can be tried", async () => {
  const page = await ui.open(SHOP, LAPTOP);
  await button(page, "Try GET /orders/:id").click();
  await button(page, "Save as test").click();
  await textOf(tests(page)).toContain("1 test passed");
  await button(page, "Saved as test").click({ force: true });
  await button(page, "Failure").click();
  await button(page, "Save as test").click();
  await textOf(tests(page)).toContain("2 tests passed");
  expect(readFileSync(file(), "utf8")).toContain('"phone": "138****8000"');

  await replace(page, "$..phone", "$..mobile");
  await textOf(tests(page)).toMatch(
    /1 of 2 tests failed.*reply\.body\.data\.phone is "13800138000", not "138\*{4}8000"/s,
  );
  await button(tests(page), "Try GET /orders/42").first().click();
  await textOf(page.getByRole("listitem", { name: "The caller gets" })).toContain("13800138000");
  await shoot(page, "cases");
  expect(await accessibilityFaults(page)).toEqual([]);
});

test("a test is named, is not saved twice, even after a reload, and is deleted", async () => {
  const before = "// Ours\n[\n  // None yet\n]\n";
  writeFileSync(file(), before);
  const page = await ui.open(SHOP, { viewport: { width: 1280, height: 800 } });
  await button(page, "Try GET /orders/:id").click();
  await page.getByLabel("Test name").fill("an order is signed");
  await page.keyboard.press("Enter");
  await textOf(tests(page)).toContain("1 test passed");
  const saved = readFileSync(file(), "utf8");
  expect(saved).toContain('"name": "an order is signed"');

  await button(page, "Failure").click();
  await button(page, "Save as test").waitFor();
  await shoot(page, "cases-unsaved");
  await button(page, "Success").click();
  await button(page, "Saved as test").waitFor();
  const asked = page.waitForRequest("**/api/findCase*");
  await page.reload();
  await page.getByText("This is the test at line 4").waitFor();
  expect(await button(page, "Saved as test").isDisabled()).toBe(true);
  // As a second window would, which has not seen the first one save.
  const again = await ui.call("saveCase", (await asked).postDataJSON());
  expect([again.json.added, readFileSync(file(), "utf8")]).toEqual([false, saved]);

  await page.getByText("1 test passed").click();
  await button(page, "Delete an order is signed").click();
  await shoot(page, "cases-delete");
  expect(await accessibilityFaults(page)).toEqual([]);
  await button(page, "Delete the test").click();
  await page.getByText("No tests yet").waitFor();
  await button(page, "Save as test").waitFor();
  expect(readFileSync(file(), "utf8")).toBe(before);
});

test("a test is not deleted once another has taken its place in the file", async () => {
  writeFileSync(file(), SIGNED);
  const page = await ui.open(SHOP, { viewport: { width: 360, height: 740 }, colorScheme: "dark" });
  await showTab(page, "Preview");
  await page.getByText("1 test passed").click();
  await shoot(page, "cases-phone");
  await button(page, "Delete GET /orders/7").click();
  const changed = SIGNED.replace("/orders/7", "/health");
  writeFileSync(file(), changed);
  await button(page, "Delete the test").click();
  await textOf(page.getByRole("alert")).toContain("Not deleted. policy.test.jsonc has changed");
  expect(readFileSync(file(), "utf8")).toBe(changed);
  await button(page, "Cancel").click();
  await textOf(tests(page)).toContain("1 of 1 test failed");
});

test("tests count as passed only for the text and the file as they are", async () => {
  writeFileSync(file(), SIGNED);
  const page = await ui.open();
  await showTab(page, "Preview");
  await textOf(tests(page)).toContain("1 test passed");
  await replace(page, "rsa-json", "rsa-jsno");
  await page.getByText("1 test not run until the policy is valid").waitFor();
  expect(await page.getByText("1 test passed").count()).toBe(0);
  expect(await button(page, "Save as test").isDisabled()).toBe(true);
  await replace(page, "rsa-jsno", "rsa-json");
  await textOf(tests(page)).toContain("1 test passed");
  writeFileSync(file(), SIGNED.replace("true", "false"));
  await textOf(tests(page)).toContain("1 of 1 test failed");
});

test("while the server does not answer nothing is called valid, and the error goes once it does", async () => {
  writeFileSync(file(), SIGNED);
  const page = await ui.open();
  await showTab(page, "Preview");
  await textOf(tests(page)).toContain("1 test passed");
  await page.route("**/api/*", (request) => request.abort());
  await replace(page, "rsa-json", "raw");
  await textOf(page.getByRole("region", { name: "Problems" })).toMatch(/^Not checked/);
  expect(await page.getByText("1 test passed").count()).toBe(0);
  await page.unrouteAll();
  await textOf(tests(page)).toContain("1 of 1 test failed");
  await textOf(page.getByRole("alert")).toBe("");
});

test("a broken file of tests is told, and left as it is", async () => {
  writeFileSync(file(), "[{");
  const page = await ui.open();
  await showTab(page, "Preview");
  await page.getByText("The tests could not be run").waitFor();
  await button(page, "Save as test").click();
  await textOf(page.getByRole("alert")).toMatch(/could not be run.*:1:3.*Not saved/s);
  expect(readFileSync(file(), "utf8")).toBe("[{");
  writeFileSync(file(), "[]");
  await textOf(page.getByRole("alert")).toBe("");
});

test("before publishing, the page shows failing tests and the requests that lose something", async () => {
  writeFileSync(file(), SIGNED);
  const broad = SHOP.replace('"routes": [', '"routes": [\n    { "match": "/*", "fields": false },');
  const page = await ui.open(broad, LAPTOP);
  const json = { where: "KV", stored: SHOP, history: [] };
  await page.route("**/api/kv*", (request) => request.fulfill({ json }));
  await showTab(page, "Publish");
  await textOf(page.getByRole("alert")).toContain("GET /orders/7: reply.signed is false, not true");
  const effects = page.getByRole("region", { name: "Requests that are treated differently" });
  await textOf(effects.getByRole("listitem").first()).toMatch(/^loses\s+\w+ \/partners\/acme\/x/);
  await textOf(effects).toMatch(/GET \/orders\/x.*Loses the reply's signature/s);
  await shoot(page, "effects");
  expect(await accessibilityFaults(page)).toEqual([]);

  await button(page, "Publish…").click();
  await button(page.getByRole("dialog"), "Publish anyway").waitFor();
  const { revision } = (await ui.call("compare", { stored: null })).json;
  expect((await ui.call("push", { revision, stored: null })).text).toContain("its tests fail");
  expect((await ui.call("push", { revision, stored: null, force: true })).status).toBe(200);
});

test("no test is said to run while the page has no valid policy to run it on", async () => {
  const page = await ui.open();
  await button(page, "Try GET /orders/:id").click();
  await page.getByText("No tests yet").waitFor();
  ui.write("{");
  await page.reload();
  await textOf(page.getByRole("tabpanel")).toMatch(
    /^The policy has errors.*once they are mended\.$/s,
  );
  ui.write(SHOP);
  await page.getByText("No tests yet").waitFor();
});

test("below an open list of tests, the result's heading has the status in view", async () => {
  const cases = [500, 200, 200].map((status, index) => ({
    request: `GET /${index}`,
    expect: { reply: { status } },
  }));
  writeFileSync(file(), JSON.stringify(cases));
  const page = await ui.open(SHOP, { viewport: { width: 1280, height: 800 } });
  await button(page, "Try POST /partners/acme/:action").click();
  await textOf(tests(page)).toContain("1 of 3 tests failed");
  const heading = page.getByRole("heading", { name: "routes[0] matches" });
  await textOf(heading).toMatch(/→ 200$/);
  await shoot(page, "status");
  await button(page, "Timeout").click();
  await textOf(heading).toMatch(/→ 504$/);
  const { y, height } = await heading.boundingBox();
  expect(y + height).toBeLessThan(800);
});
