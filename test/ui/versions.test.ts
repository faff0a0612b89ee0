import { expect, test } from "vitest";
import { button, editorText, select, shoot, soon, textOf, usePage } from "./support.ts";

const ui = usePage();
const result = (page) => page.getByRole("region", { name: "Result" });
const field = (page, name) => page.getByRole("textbox", { name, exact: true });
const stages = (page) =>
  soon(() =>
    result(page)
      .locator(".stages > li")
      .evaluateAll((items) =>
        items.map((item) =>
          ["h3", ".start", ".bytes"].map((part) => item.querySelector(part)?.textContent),
        ),
      ),
  );

const ORDERS = {
  match: "POST /orders",
  tables: { state: { PAID: 1, "*": 0 } },
  query: { offset: "${query.page|plus(-1)|times(20)}", page: null },
  requestReshape: { $: { cents: "${value.amount|times(100)}" } },
  reshape: [{ "$.rows[*].state": "${value|table(state)}" }, { $: { list: "${value.rows}" } }],
};
const policyOf = (...routes) =>
  JSON.stringify({ version: 1, defaults: { origin: "https://shop.example" }, routes }, null, 2);

test("a card has each entry and the query, in the order in which they run", async () => {
  const page = await ui.open(policyOf({ ...ORDERS, fields: { case: "camel" }, rewrite: "/v3" }));
  const steps = page.getByRole("listitem", { name: "POST /orders" }).locator(".step");
  await soon(() => steps.allTextContents()).toEqual([
    "requestReshape $",
    "rewrite /v3",
    "query offset, no page",
    "origin shop.example",
    "fields case",
    "reshape[0] $.rows[*].state",
    "reshape[1] $",
  ]);
  await shoot(page, "versions-card");
});

test("the preview has the body before and after each entry, and explains one that fails", async () => {
  const page = await ui.open(policyOf(ORDERS), { viewport: { width: 1360, height: 1500 } });
  await button(page, "Try POST /orders").click();
  await field(page, "Path and query").fill("/orders?page=3");
  await field(page, "Answer body").fill('{"rows":[{"state":"PAID"}]}');
  await stages(page).toEqual([
    ["The caller sends", expect.stringMatching(/\/orders\?page=3$/), '{"amount":1990}'],
    ["requestReshape", "$", '{"cents":199000}'],
    ["The origin gets", "POST https://shop.example/orders?offset=40", undefined],
    ["The origin answers", "200 OK", '{"rows":[{"state":"PAID"}]}'],
    ["reshape[0]", "$.rows[*].state", '{"rows":[{"state":1}]}'],
    ["reshape[1]", "$", '{"list":[{"state":1}]}'],
    ["The caller gets", "200 OK", '{"list":[{"state":1}]}'],
  ]);
  await shoot(page, "versions-preview");

  await field(page, "Answer body").fill('{"rows":[],"rows":[]}');
  await textOf(page.getByRole("tabpanel")).toContain("reshape[1] $ selects a value that repeats");
  await shoot(page, "versions-failure");
});

test("a query alone shows the request that the origin gets", async () => {
  const page = await ui.open(policyOf({ match: "GET /a", query: { v: "3" } }));
  await button(page, "Try GET /a").click();
  await stages(page).toContainEqual([
    "The origin gets",
    "GET https://shop.example/a?v=3",
    "No body",
  ]);
});

test("the editor completes a value, the rest, filters with arguments and a table's name", async () => {
  const policy = policyOf({ ...ORDERS, reshape: { $: { a: "HERE", "...": "THERE" } } });
  const page = await ui.open(policy);
  const list = page.locator(".cm-tooltip-autocomplete:not(.cm-tooltip-autocomplete-disabled)");
  async function complete(typed, label) {
    await page.keyboard.type(typed);
    await textOf(list.locator("[aria-selected=true] .cm-completionLabel")).toBe(label);
    await shoot(page, `versions-complete-${label}`);
    await page.keyboard.press("Enter");
  }
  await select(page, "THERE");
  await page.keyboard.press("Delete");
  await complete("${rest", "rest");
  await select(page, "HERE");
  await page.keyboard.press("Delete");
  await complete("${valu", "value");
  await page.keyboard.press("ArrowLeft");
  await complete("[0]|tab", "table");
  await complete("", "state");
  await page.keyboard.press("ArrowRight");
  await complete("|bool", "boolean");
  await soon(() => editorText(page)).toMatch(
    /"a": "\$\{value\[0\]\|table\(state\)\|boolean\}",\s+"\.\.\.": "\$\{rest\}"/,
  );
});
