import { createPublicKey, sign } from "node:crypto";
import { expect, test } from "vitest";
import { keyPair } from "../support/keys.ts";
import { button, SHOP, shoot, showTab, soon, textOf, usePage } from "./support.ts";

const ui = usePage();
const LAPTOP = { viewport: { width: 1366, height: 768 } };
const field = (page, name) => page.getByRole("textbox", { name, exact: true });
const answer = (page) => page.getByRole("listitem", { name: "The caller gets" });

test("the final answer starts in view on a laptop, and a button copies its exact text", async () => {
  const permissions = ["clipboard-read", "clipboard-write"];
  const prepare = (page) => page.clock.install();
  const page = await ui.open(SHOP, { ...LAPTOP, permissions, prepare });
  await button(page, "Try POST /partners/acme/:action").click();
  // Its status and its first line. The rest gives way to the steps.
  const { y, height } = await button(answer(page), "Copy the body").boundingBox();
  expect(y).toBeGreaterThan(400);
  expect(y + height).toBeLessThanOrEqual(769);

  // "Copied" shows only for a moment, which a busy machine could miss.
  await page.clock.pauseAt(Date.now() + 3_600_000);
  await button(answer(page), "Copy the body").click();
  await textOf(answer(page)).toContain("Copied");
  await shoot(page, "laptop");
  const copied = await page.evaluate(() => navigator.clipboard.readText());
  expect(atob(copied)).toContain('"id":9007199254740993');
  expect(copied).toBe(await answer(page).locator(".bytes").textContent());
});

test("the splitter follows the pointer and the keys, within its bounds", async () => {
  const page = await ui.open(SHOP, { viewport: { width: 1000, height: 700 } });
  const width = () => soon(async () => (await page.locator(".editing").boundingBox()).width);
  await width().toBe(430);
  await page.mouse.move(432, 300);
  await page.mouse.down();
  await page.mouse.move(300, 300);
  await page.mouse.up();
  await page.mouse.move(500, 300);
  await width().toBe(300);
  await page.getByRole("separator").press("ArrowRight");
  await width().toBe(320);
  await page.getByRole("separator").press("End");
  await page.keyboard.press("ArrowRight");
  await page.reload();
  await width().toBe(650);
});

test("the tab and the samples survive a reload, and secrets do not", async () => {
  const page = await ui.open();
  await showTab(page, "Inspect");
  await field(page, "Response or request").fill("pasted");
  await field(page, "Public key").fill("a shared secret");
  await showTab(page, "Preview");
  await field(page, "Path and query").fill("/orders/7");
  await button(page, "Failure").click();
  await page.reload();
  await textOf(answer(page)).toContain("403");
  expect(await field(page, "Path and query").inputValue()).toBe("/orders/7");
  expect(await button(page, "Failure").getAttribute("aria-pressed")).toBe("true");
  await showTab(page, "Inspect");
  expect(await field(page, "Response or request").inputValue()).toBe("pasted");
  expect(await page.evaluate(() => JSON.stringify(sessionStorage))).not.toContain("shared secret");
});

test("a key is read from a file in UTF-16 or DER, and another file gets its reason", async () => {
  const { privateKey, publicKey } = keyPair();
  const signed = `{"code":200,"message":"success","data":1,"timestamp":${Math.floor(Date.now() / 1000)}}`;
  const signature = sign("sha256", Buffer.from(signed), privateKey).toString("base64");
  const page = await ui.open(SHOP, LAPTOP);
  await showTab(page, "Inspect");
  await field(page, "Response or request").fill(`${signed.slice(0, -1)},"sign":"${signature}"}`);
  async function choose(buffer) {
    const chooser = page.waitForEvent("filechooser");
    await button(page, "Choose a file for the public key").click();
    await (await chooser).setFiles({ name: "key", mimeType: "application/octet-stream", buffer });
  }
  const result = page.getByRole("region", { name: "Result" });
  await page.getByRole("combobox").selectOption("rsa-json");
  await choose(Buffer.from(`\ufeff${publicKey}`, "utf16le"));
  await textOf(result).toContain("The signature verifies");
  await choose(Buffer.from(keyPair().publicKey));
  await textOf(result).toContain("It does not open");
  await choose(createPublicKey(publicKey).export({ type: "spki", format: "der" }));
  await textOf(result).toContain("The signature verifies");
  await choose(Buffer.from([0x89, 0x50, 0x4e, 0x47]));
  await textOf(page.getByRole("alert")).toBe("key is neither text nor a DER key.");
  await choose(Buffer.from("feedfeed0000000200000001", "hex"));
  await textOf(page.getByRole("alert")).toMatch(/^key is a Java key store.*-srckeystore key /s);
  await shoot(page, "key-file");
  await page.getByRole("textbox", { name: "Public key" }).fill(publicKey);
  await textOf(page.getByRole("alert")).toBe("");
});

test("a route's card shows its rewrite", async () => {
  const routes = [{ match: "/a/:id", rewrite: "/v2/${params.id}" }];
  const page = await ui.open(JSON.stringify({ version: 1, routes }));
  await textOf(page.getByRole("listitem", { name: "/a/:id" })).toMatch(
    /rewrite\s+\/v2\/\$\{params\.id\}\s+Answered by\s+origin/,
  );
});

test("a route that seals its request to the origin shows those steps, on its card and in the preview", async () => {
  const route = {
    match: "POST /pay",
    requestFormat: "signed-request",
    originRequestFormat: "wechatpay-v2",
    originFormat: "wechatpay-v2",
    rewrite: "/pay/unifiedorder",
    keys: { verify: "CALLER", originSign: "DIGEST_PAY", origin: "DIGEST_PAY", encrypt: "AES" },
    format: ["code-data", { encrypt: {} }, "base64"],
  };
  const page = await ui.open(JSON.stringify({ version: 1, routes: [route] }, null, 2), {
    viewport: { width: 1366, height: 1300 },
  });
  const card = page.getByRole("listitem", { name: "POST /pay" });
  const kinds = await card.locator(".step b").allTextContents();
  expect(kinds.slice(0, 5)).toEqual(["verify", "rewrite", "sign", "encode", "origin"]);
  await shoot(page, "card");
  await button(page, "Try POST /pay").click();
  await answer(page).waitFor();
  expect((await page.locator(".stages h3").allTextContents()).slice(0, 8)).toEqual([
    ...["The caller sends", "verify", "sign", "encode", "The origin gets"],
    ...["The origin answers", "decode", "verify"],
  ]);
  await textOf(page.getByRole("listitem", { name: "The origin gets" })).toContain(
    "/pay/unifiedorder",
  );
  await shoot(page, "four-ways");
});
