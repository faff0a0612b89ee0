// The page with --remote. wrangler is the real one, and talks to the stand-in for Cloudflare's API.

import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import axe from "axe-core";
import { afterAll, expect, test, vi } from "vitest";
import { startCloudflare } from "../cli/cloudflare.ts";
import { button, replace, SHOP, save, shoot, showTab, textOf, usePage } from "./support.ts";

// Each read or write starts wrangler, which takes many seconds on a busy machine.
vi.setConfig({ testTimeout: 600_000 });

const cloudflare = await startCloudflare();
afterAll(cloudflare.stop);
const ui = usePage(["--no-open", "--remote"], cloudflare.env);

const UNSIGNED = SHOP.replace("rsa-json", "raw");
const SIGNED = '[{"request":"GET /orders/7","expect":{"reply":{"signed":true}}}]';
const view = (page) => textOf(page.getByRole("tabpanel"));
const entries = (page) => page.getByRole("list", { name: "History" }).getByRole("listitem");

/** The Publish view of the shop's policy, over a new namespace with these values. */
async function publishing(values, { cases, prepare } = {}) {
  const kv = cloudflare.namespace("shop-policies", values);
  const binding = `[[kv_namespaces]]\nbinding = "POLICIES"\nid = "${kv.id}"\n`;
  writeFileSync(ui.config, `name = "shop"\ncompatibility_date = "2026-04-20"\n${binding}`);
  const casesFile = join(ui.folder, "policy.test.jsonc");
  if (cases) writeFileSync(casesFile, cases);
  else rmSync(casesFile, { force: true });
  prepare?.(kv);
  const page = await ui.open(SHOP, { viewport: { width: 1280, height: 800 } });
  await showTab(page, "Publish");
  return { kv, page, dialog: page.getByRole("dialog") };
}

test("while reads are old, a policy is published, and rolled back in spite of its tests", async () => {
  const { kv, page, dialog } = await publishing(
    { policy: UNSIGNED },
    { cases: SIGNED, prepare: (made) => made.freeze() },
  );
  await textOf(page.getByRole("banner")).toContain("Remote KV");
  await button(page, "Publish…").click();
  await textOf(dialog).toMatch(new RegExp(`namespace ${kv.id}.*The deployed Worker`, "s"));
  await button(dialog, "Publish to remote KV").click();
  await view(page).toMatch(/Published to remote KV.*Replaced.*KV is up to date/s);
  await textOf(entries(page)).toMatch(
    /5 routes\s+Rolling back changes GET \/orders\/:id \(format: "rsa-json" → "raw"\)/,
  );
  expect([...kv.current.values()]).toEqual([SHOP, UNSIGNED]);
  await shoot(page, "published");

  await button(page, "Roll back…").click();
  await textOf(dialog).toMatch(/fails its tests\s+GET \/orders\/7: reply.signed is false/);
  await shoot(page, "rollback");
  // The server holds a rollback to the tests too, in case they changed after the question.
  await page.route(
    "**/api/rollback*",
    (route) => route.continue({ postData: { ...route.request().postDataJSON(), force: false } }),
    { times: 1 },
  );
  await button(dialog, "Roll back anyway").click();
  await textOf(dialog).toContain("Nothing was written: its tests fail");
  await button(dialog, "Close").click();
  expect(await page.getByText("Published to remote KV").count()).toBe(0);
  await button(page, "Roll back…").click();
  await button(dialog, "Roll back anyway").click();
  await view(page).toMatch(/Rolled back remote KV.*the same as the file.*KV holds this version/s);
  expect([[...kv.current.values()], ui.read()]).toEqual([[UNSIGNED, UNSIGNED, SHOP], SHOP]);

  await replace(page, "/health", "/healthz");
  await save(page);
  await view(page).not.toMatch(/Rolled back|the same as the file/);
});

test("a failing API is told and not taken for an empty KV, and no notice outlives KV's policy", async () => {
  const { kv, page, dialog } = await publishing(
    { policy: UNSIGNED },
    { prepare: (made) => Object.assign(made, { readsFail: 403 }) },
  );
  await textOf(page.getByRole("alert")).toMatch(/could not be compared.*403/s);
  expect(await button(page, "Publish…").isDisabled()).toBe(true);

  Object.assign(kv, { readsFail: undefined, writesFail: 403 });
  await button(page, "Read KV again").click();
  await button(page, "Publish…").click();
  await button(dialog, "Publish to remote KV").click();
  await textOf(dialog).toMatch(/wrangler kv key put failed.*the write failed/s);
  await shoot(page, "write-failed");
  expect([...kv.current]).toEqual([["policy", UNSIGNED]]);
  await button(dialog, "Close").click();
  await textOf(page.getByRole("alert")).toBe("");

  kv.writesFail = undefined;
  await button(page, "Publish…").click();
  await button(dialog, "Publish to remote KV").click();
  await view(page).toMatch(/Published to remote KV.*KV is up to date/s);
  kv.current.set("policy", SHOP.replace("/health", "/ping"));
  await page.evaluate(() => dispatchEvent(new Event("focus")));
  await view(page).toContain("GET /ping");
  expect(await page.getByText("Published to remote KV").count()).toBe(0);
});

test("the history stands above the difference, and says what each entry is", async () => {
  const texts = ["<b>by hand", `// Old\n${UNSIGNED}`, SHOP, '{"version":1}'];
  const history = texts.map((text, day) => [`history/2026-04-0${day + 1}T09:30:00.000Z`, text]);
  const { kv, page } = await publishing({ policy: UNSIGNED, ...Object.fromEntries(history) });
  await textOf(entries(page)).toMatch(
    /0 routes\s+Rolling back changes defaults.*and 5 more.*5 routes\s+the same as the file.*Only comments/s,
  );
  const { y, height } = await page.getByRole("heading", { name: "Difference" }).boundingBox();
  expect(y + height).toBeLessThan(800);
  await shoot(page, "history");
  await page.setViewportSize({ width: 360, height: 740 });
  await page.emulateMedia({ colorScheme: "dark" });
  await shoot(page, "history-phone");
  await page.evaluate(axe.source);
  expect((await page.evaluate(() => window.axe.run({ preload: false }))).violations).toEqual([]);

  // A dialog in a hidden view would block the page, and could not be seen.
  const held = Promise.withResolvers();
  await page.route("**/api/version*", held.resolve, { times: 1 });
  await button(entries(page).first(), "Roll back…").click();
  expect(await button(page, "Publish…").isDisabled()).toBe(true);
  await showTab(page, "Routes");
  const answered = page.waitForResponse("**/api/version*");
  await (await held.promise).continue();
  await (await answered).finished();
  await showTab(page, "Publish");
  expect(await page.locator("dialog").count()).toBe(0);

  await button(page, "Show older (1)").click();
  await textOf(entries(page).last()).toContain("It is not JSON");
  kv.current.delete(history[0][0]);
  await button(entries(page).last(), "Roll back…").click();
  await textOf(entries(page).getByRole("alert")).toMatch(
    /^history\/2026-04-01\S+ is empty, or KV no longer holds it/,
  );
});

test("an entry that is invalid or empty says so, as does a file that was removed", async () => {
  const { page } = await publishing({
    policy: SHOP,
    "history/2026-04-02T00:00:00.000Z": SHOP.replace("rsa-json", "rsa-jsno"),
    "history/2026-04-01T00:00:00.000Z": "",
  });
  await textOf(entries(page).first()).toMatch(/not a valid policy.*no format "rsa-jsno"/);
  await textOf(entries(page).last()).toContain("is empty, or");
  rmSync(ui.file);
  await view(page).toMatch(/could not be compared\s+policy.jsonc was removed/);
  await shoot(page, "unusable");
  await view(page).not.toContain("not valid JSON");
});
