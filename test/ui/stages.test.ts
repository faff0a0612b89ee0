import { describe, expect, test } from "vitest";
import { button, SHOP, shoot, soon, textOf, usePage } from "./support.ts";

const ui = usePage();
const field = (page, name) => page.getByRole("textbox", { name, exact: true });
const stage = (page, name) => page.getByRole("listitem", { name, exact: true });
const settled = (page) => soon(() => page.locator("[aria-busy=true]").count()).toBe(0);
const MANY_HEADERS = Array.from({ length: 30 }, (_, index) => `x-h${index}: ${index}`).join("\n");

async function tryRoute(name, { policy = SHOP, ...options } = {}) {
  const permissions = ["clipboard-read", "clipboard-write"];
  const page = await ui.open(policy, { permissions, ...options });
  await button(page, `Try ${name}`).click();
  await stage(page, "The caller gets").waitFor();
  return page;
}

async function copied(within, what) {
  const page = within.page();
  await page.evaluate(() => navigator.clipboard.writeText(""));
  await button(within, `Copy ${what}`).click();
  const read = () => page.evaluate(() => navigator.clipboard.readText());
  await soon(read).not.toBe("");
  return read();
}

describe("copying", () => {
  test("a long body is copied whole, though only its start is drawn", async () => {
    const page = await tryRoute("GET /orders/:id");
    // The emoji lies across the place where the display is cut.
    const data = `"${"a".repeat(19_998)}🙂${"字".repeat(30_000)}"`;
    const wrapped = `{"code":200,"message":"success","data":${data}`;
    await field(page, "Answer body").fill(data);
    await textOf(stage(page, "wrap")).toContain("A copy has all");
    expect((await stage(page, "wrap").textContent()).length).toBeLessThan(21_000);
    expect(await copied(stage(page, "The origin answers"), "the body")).toBe(data);
    expect(await copied(stage(page, "wrap"), "the body")).toBe(`${wrapped}}`);

    const sent = await copied(stage(page, "The caller gets"), "the body");
    expect(JSON.parse(sent).data).toBe(JSON.parse(data));
    expect(await copied(stage(page, "sign"), "the body")).toBe(sent);
    await stage(page, "sign")
      .getByText(/^Signed:/)
      .click();
    expect(await copied(stage(page, "sign"), "the signed bytes")).toBe(
      sent.replace(/,"sign":"[^"]+"/, ""),
    );

    await button(page, "Inspect this response").click();
    expect(await copied(page.getByRole("region", { name: "Opened data" }), "the body")).toBe(data);
  });

  test("the start of a body that streams through a step is not offered as the body", async () => {
    const page = await tryRoute("Any other request");
    const data = `"${"a ".repeat(800_000)}"`;
    await field(page, "Answer body").fill(data);
    await textOf(stage(page, "wrap")).toMatch(/at least.*only its start is known/s);
    expect(await button(stage(page, "wrap"), "Copy the body").count()).toBe(0);
    const sent = await copied(stage(page, "The caller gets"), "the body");
    expect(sent === `{"code":200,"message":"success","data":${data}}`).toBe(true);
  });

  test("headers are copied one a line, as the forms take them", async () => {
    const policy = SHOP.replace('"base64"', '"base64", "url"');
    const page = await tryRoute("POST /partners/acme/:action", { policy });
    expect(await copied(stage(page, "The caller sends"), "the headers")).toMatch(
      /^content-type: application\/json\nx-nonce: \w+\nx-signature: \S{344}\nx-timestamp: \d+$/,
    );
    const lines = (await copied(stage(page, "The caller gets"), "the headers")).split("\n");
    expect(lines).toContain("cache-control: no-store");
    await button(page, "Inspect this response").click();
    await page.getByText("The signature verifies").waitFor();
    expect(await copied(stage(page, "decode").last(), "the headers")).toMatch(/^content-type: \S+/);
  });
});

describe("the pinned result", () => {
  /** For each scroll position, how much of the steps is in the window and not under the result. */
  function coverings() {
    const view = document.querySelector("#view-preview");
    const top = (selector) => view.querySelector(selector).getBoundingClientRect().top;
    const seen = [];
    for (let at = 0; at <= view.scrollHeight - view.clientHeight; at += 20) {
      view.scrollTop = at;
      const start = Math.max(top(".stages"), view.getBoundingClientRect().top);
      const room = Math.min(top(".pinned"), innerHeight) - start;
      seen.push({ at, room, wanted: Math.min(100, innerHeight - start) });
    }
    view.scrollTop = 0;
    return seen;
  }

  test.each([
    [1280, 800],
    [1280, 640],
    [1000, 560],
  ])("at %i×%i it leaves room for the steps, however long the message", async (width, height) => {
    const page = await tryRoute("POST /partners/acme/:action", { viewport: { width, height } });
    for (const headers of ["", "a: 1\nb: 2\nc: 3\nd: 4\ne: 5", MANY_HEADERS]) {
      await field(page, "Request headers").fill(headers);
      if (headers) await field(page, "Answer body").fill(`"${"long ".repeat(400)}"`);
      await settled(page);
      const seen = await page.evaluate(coverings);
      await shoot(page, `pinned-${height}-${headers.length}`);
      expect(seen.length).toBeGreaterThan(10);
      expect(seen.filter(({ room, wanted }) => room < wanted)).toEqual([]);
    }
  });

  test("unpinned, it stands whole after the last step, also after a reload", async () => {
    const page = await tryRoute("POST /partners/acme/:action", {
      viewport: { width: 1280, height: 800 },
    });
    const result = stage(page, "The caller gets");
    expect((await result.boundingBox()).y).toBeLessThan(780);
    await button(result, "Unpin").click();
    await page.reload();
    const [last, own] = [await stage(page, "encode").boundingBox(), await result.boundingBox()];
    expect(own.y).toBeCloseTo(last.y + last.height, 0);
    const hidden = await result
      .locator(".message")
      .evaluate((it) => it.scrollHeight - it.clientHeight);
    expect(hidden).toBe(0);
    await result.scrollIntoViewIfNeeded();
    await shoot(page, "unpinned");
  });
});
