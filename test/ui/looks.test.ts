import { writeFileSync } from "node:fs";
import axe from "axe-core";
import { expect, test } from "vitest";
import {
  button,
  editorOf,
  editorText,
  pretendKv,
  replace,
  SHOP,
  showTab,
  soon,
  textOf,
  usePage,
} from "./support.ts";

const ui = usePage();
const focused = (page) =>
  soon(() =>
    page.evaluate(() => document.activeElement.ariaLabel ?? document.activeElement.textContent),
  );
const settled = (page) => soon(() => page.locator("[aria-busy=true], .busy").count()).toBe(0);

/** Goes through every view, with something in it. */
async function* eachView(page) {
  await pretendKv(page);
  await showTab(page, "Routes");
  yield "routes";
  await button(page, "Try POST /partners/acme/:action").click();
  await page.getByText("The caller gets").waitFor();
  yield "preview";
  await button(page, "Inspect this response").click();
  await page.getByText("The signature verifies").waitFor();
  yield "inspect";
  await showTab(page, "Publish");
  await button(page, "Publish…").click();
  await page.getByRole("dialog").waitFor();
  yield "confirmation";
  await page.keyboard.press("Escape");
  yield "publish";
}

test("the keyboard alone reaches the editor, leaves it, saves, and moves between views", async () => {
  const page = await ui.open();
  const press = async (...keys) => {
    for (const key of keys) await page.keyboard.press(key);
  };
  await press("Tab", "Tab", "Tab");
  await focused(page).toBe("Policy");
  await page.keyboard.insertText("// Mine\n");
  await press("ControlOrMeta+s");
  await soon(ui.read).toBe(`// Mine\n${SHOP}`);

  await press("Tab");
  await focused(page).toBe("Routes");
  await press("ArrowRight", "ArrowRight");
  await textOf(page.getByRole("tabpanel")).toContain("Paste a message");
  await press("Home", "Tab", "Tab", "Tab");
  await focused(page).toBe("Try POST /partners/acme/:action");
  await press("Enter");
  await focused(page).toBe("Preview");
  await textOf(page.getByRole("tabpanel")).toContain("routes[0] matches");
});

test("axe finds no fault in any view, light or dark", async () => {
  const page = await ui.open(SHOP.replace('"GET /health"', '"/stock/old"'));
  await page.evaluate(axe.source);
  for await (const view of eachView(page)) {
    await settled(page);
    for (const colorScheme of ["light", "dark"]) {
      await page.emulateMedia({ colorScheme });
      const { violations } = await page.evaluate(() =>
        window.axe.run({ preload: false, resultTypes: ["violations"] }),
      );
      const found = violations.map(
        ({ id, nodes }) => `${id}: ${nodes[0].html} ${nodes[0].failureSummary}`,
      );
      expect(found, `${view}, ${colorScheme}`).toEqual([]);
    }
  }
});

test("the colours follow the system, and the switch overrides it", async () => {
  const page = await ui.open(SHOP, { colorScheme: "dark" });
  const red = () =>
    page.evaluate(() => Number(/\d+/.exec(getComputedStyle(document.body).backgroundColor)));
  expect(await red()).toBeLessThan(50);
  await button(page, "Switch between light and dark").click();
  expect(await red()).toBeGreaterThan(200);
});

test("in a narrow window nothing runs off the side, and the editor is a view that keeps its edit", async () => {
  const page = await ui.open(SHOP, { viewport: { width: 360, height: 740 } });
  const tooWide = () =>
    [...document.querySelectorAll("html, .view, .dialog-body, .masthead, .card")]
      .filter((element) => element.scrollWidth > element.clientWidth)
      .map((element) => element.className);
  for await (const view of eachView(page)) expect(await page.evaluate(tooWide), view).toEqual([]);

  expect(await editorOf(page).isVisible()).toBe(false);
  await showTab(page, "Editor");
  await replace(page, "rsa-json", "raw");
  await page.setViewportSize({ width: 1360, height: 900 });
  await page.getByRole("list", { name: "Routes" }).waitFor();
  await soon(() => editorText(page)).toBe(SHOP.replace("rsa-json", "raw"));
});

// SCREENSHOT=docs/ui.png writes it.
test("the picture for the docs shows a whole preview, in under 300 KB", async () => {
  const page = await ui.open(SHOP, { viewport: { width: 1320, height: 1200 } });
  await button(page, "Try GET /orders/:id").click();
  const { y, height } = await page.getByRole("list", { name: "Steps" }).boundingBox();
  expect(y + height).toBeLessThan(1200);
  await settled(page);
  await page.evaluate(() => document.fonts.ready);
  const picture = await page.screenshot();
  expect(picture.length).toBeLessThan(300_000);
  if (process.env.SCREENSHOT) writeFileSync(process.env.SCREENSHOT, picture);
});
