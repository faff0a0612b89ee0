import { rmSync } from "node:fs";
import { join } from "node:path";
import { beforeEach, expect, test, vi } from "vitest";
import { kvGet, kvList, kvPut } from "../../src/workbench/store/kv.ts";
import { button, pretendKv, replace, SHOP, showTab, textOf, usePage } from "./support.ts";

// Each read or write starts wrangler, which takes many seconds on a busy machine.
vi.setConfig({ testTimeout: 600_000 });

const ui = usePage();
const stored = async () =>
  Buffer.from((await kvGet({ config: ui.config }, "policy")) ?? "").toString();
const view = (page) => page.getByRole("tabpanel");

beforeEach(() => rmSync(join(ui.folder, ".wrangler"), { recursive: true, force: true }));

async function proposal(policy, options) {
  const page = await ui.open(policy, options);
  await showTab(page, "Publish");
  await button(page, "Publish…").click();
  return { page, dialog: page.getByRole("dialog") };
}

test("a policy is published after a confirmation, replaced, and rolled back", async () => {
  const { page, dialog } = await proposal(SHOP);
  await textOf(dialog).toMatch(
    /^Publish to local KV\?.*Nothing reaches Cloudflare.*added\s+GET \/orders\/:id/s,
  );
  await button(dialog, "Publish to local KV").click();
  await textOf(view(page)).toContain("KV is up to date");

  await replace(page, "rsa-json", "raw");
  await textOf(view(page)).toContain("Your edit is not saved");
  expect(await view(page).innerText()).not.toContain("Published to local KV");
  await button(page, "Save it").click();
  await textOf(page.getByRole("list", { name: "Changes" })).toMatch(
    /^changed\s+GET \/orders\/:id\s+format: "rsa-json" → "raw"$/,
  );
  await textOf(view(page).getByRole("insertion")).toMatch(/^\s*"format": "raw",$/);
  await button(page, "Publish…").click();
  await button(dialog, "Publish to local KV").click();
  await textOf(view(page)).toContain("Published to local KV");
  await textOf(view(page)).toMatch(/Replaced.*KV is up to date/s);
  expect(await stored()).toBe(SHOP.replace("rsa-json", "raw"));

  await button(page, "Roll back…").click();
  await textOf(dialog).toMatch(/^Roll back local KV\?.*format: "raw" → "rsa-json"/s);
  await button(dialog, "Roll back local KV").click();
  await textOf(view(page)).toContain("Rolled back local KV");
  await textOf(view(page)).toMatch(/Replaced.*Replaced/s);
  expect(await stored()).toBe(SHOP);
  expect(ui.read()).toBe(SHOP.replace("rsa-json", "raw"));
});

test("nothing is written over a change to KV that the confirmation did not show", async () => {
  const { page, dialog } = await proposal(SHOP);
  await kvPut({ config: ui.config }, "policy", Buffer.from("<b id=made>by hand</b>"));
  await button(dialog, "Publish to local KV").click();
  await textOf(page.getByRole("alert")).toContain("Nothing was written: KV has changed");
  await textOf(view(page).getByRole("deletion")).toBe("<b id=made>by hand</b>");
  await textOf(view(page)).toMatch(/Nothing yet.*which is not JSON/s);
  await button(dialog, "Close").click();
  await textOf(page.getByRole("alert")).toBe("");
  expect(await page.locator("#made").count()).toBe(0);
});

test("neither a file that changed since it was shown, nor an invalid one, is published", async () => {
  const page = await ui.open(SHOP.replace("rsa-json", "rsa-jsno"), { prepare: pretendKv });
  await showTab(page, "Publish");
  await textOf(page.getByRole("alert")).toMatch(
    /An invalid policy cannot be published\s+Line 21: no format/,
  );
  expect(await button(page, "Publish…").isDisabled()).toBe(true);

  const { revision } = (await ui.call("read", { known: null })).json;
  expect((await ui.call("push", { revision, stored: null })).text).toContain(
    "the policy is invalid",
  );
  await page.close();
  ui.write(SHOP);
  expect((await ui.call("push", { revision, stored: null })).text).toContain(
    "policy.jsonc has changed",
  );
  expect(await kvList({ config: ui.config }, "")).toEqual([]);
});

test("a remote target is named as such, and the keyboard starts on Cancel", async () => {
  // Only the page is told "remote". The server behind it stays on local KV.
  const asked = [];
  async function prepare(page) {
    page.on("request", (request) => asked.push(new URL(request.url()).pathname));
    await pretendKv(page);
    const { json } = await ui.call("session");
    await page.route("**/api/session*", (request) =>
      request.fulfill({ json: { ...json, kv: "remote" } }),
    );
  }
  ui.write(SHOP);
  const { page, dialog } = await proposal(SHOP, { prepare });
  await textOf(page.getByRole("banner")).toContain("Remote KV");
  await textOf(dialog).toMatch(/^Publish to remote KV\?.*The deployed Worker/s);
  await page.keyboard.press("Enter");
  await dialog.waitFor({ state: "detached" });
  await textOf(page.locator(":focus")).toBe("Publish…");
  expect(asked).not.toContain("/api/push");
});

test("without a wrangler configuration the view says what is missing", async () => {
  rmSync(ui.config);
  const page = await ui.open();
  await showTab(page, "Publish");
  await textOf(page.getByRole("alert")).toMatch(/could not be compared.*no wrangler\.toml/s);
});
