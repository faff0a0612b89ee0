import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import axe from "axe-core";
import { describe, expect, onTestFinished, test } from "vitest";
import { BUILT_IN } from "../../src/format/built-in.ts";
import { simulateText } from "../../src/workbench/preview.ts";
import { keyPair } from "../support/keys.ts";
import { button, editorOf, replace, SHOP, shoot, soon, textOf, usePage } from "./support.ts";

const ui = usePage();
const LAPTOP = { viewport: { width: 1280, height: 800 } };
const WECHAT = /### Call WeChat Pay\s+```jsonc\n(.*?)```/s.exec(
  readFileSync("docs/protocols.md", "utf8"),
)[1];
const card = (page, name) => page.getByRole("listitem", { name, exact: true });
const problems = (page) => page.getByRole("region", { name: "Problems" });
const open = (policy, options) =>
  ui.open(JSON.stringify({ version: 1, ...policy }, null, 1), options);
const cardsOf = async (policy) =>
  (await ui.call("check", { text: JSON.stringify({ version: 1, ...policy }) })).json.cards.routes;

/** Each row of a card, on one line. */
const rowsOf = async (locator) =>
  (await locator.locator(".directions > div").allInnerTexts()).map((text) =>
    text.replace(/\s+/g, " "),
  );

describe("a card", () => {
  test("it names each direction in use, with its format and its keys", async () => {
    const page = await ui.open(WECHAT, LAPTOP);
    expect(await rowsOf(card(page, "/v3/*"))).toEqual([
      "Request to origin wechatpay-v3-request sign RS256 " +
        "keys.originSign APP_PRIVATE_KEY (id MERCHANT-SERIAL-NO)",
      "Answered by origin api.mch.weixin.qq.com",
      "Origin's answer wechatpay-v3 verify RS256 keys.origin WECHATPAY_PUBLIC_KEY",
    ]);
    expect(await rowsOf(card(page, "POST /pay/*"))).toEqual([
      "Request to origin wechatpay-v2 sign MD5 encode xml <xml> keys.originSign DIGEST_WECHATPAY",
      "Answered by origin api.mch.weixin.qq.com",
      "Origin's answer wechatpay-v2 decode xml <xml> verify MD5 keys.origin DIGEST_WECHATPAY " +
        "A failure is read from the envelope {return_code, return_msg}.",
    ]);
    const [notify] = await rowsOf(card(page, "POST /wechatpay/notify"));
    expect(notify).toMatch(/^Caller's request wechatpay-v3-notify verify RS256 unwrap /);
    expect(notify).toMatch(/ keys.verify WECHATPAY_PUBLIC_KEY keys.encrypt API_V3_KEY$/);
    expect(await page.locator(".route .format").allTextContents()).not.toContain("raw");
  });

  test("a format with no name is called inline, and a warning names the characters that it means", async () => {
    const wrap = { wrap: { success: { items: "${body}" } } };
    const page = await open({
      defaults: { format: wrap },
      routes: [
        { match: "/<b>x", format: [wrap, { encode: "hex" }] },
        { match: "/{id}", format: ["code-data", "base64"] },
      ],
    });
    await textOf(page.locator(".route .format")).toBe("inline\ncode-data+base64\ninline");
    await textOf(card(page, "/<b>x")).toContain("< and > are literal");
    await textOf(card(page, "/{id}")).toContain("braces are literal");
  });

  test("it says which key is not named, counts public keys, and shows only the one that seals", async () => {
    const { publicKey } = keyPair();
    const verify = [
      ...["A", "B"].map((id) => ({ public: publicKey, id })),
      ...["OLD", "OLDER"],
      { public: publicKey },
    ];
    const page = await open({
      routes: [
        { match: "/none", requestFormat: "signed-request", format: "rsa-sign" },
        { match: "/many", requestFormat: "signed-request", keys: { verify } },
        { match: "/one", requestFormat: "signed-request", keys: { verify: verify.at(-1) } },
        { match: "/aes", format: { encrypt: {} }, keys: { encrypt: ["NEW", "FORMER"] } },
      ],
    });
    const keysOf = (name) => card(page, name).locator(".key-use").allTextContents();
    expect(await keysOf("/none")).toEqual(["keys.verify not named", "keys.sign SIGNING_KEY"]);
    expect(await keysOf("/many")).toEqual([
      "keys.verify public key A, public key B, OLD and 2 more",
    ]);
    expect(await keysOf("/one")).toEqual(["keys.verify 1 public key"]);
    expect(await keysOf("/aes")).toEqual(["keys.encrypt NEW"]);
    await page.getByLabel("Filter routes").fill("older");
    await textOf(page.locator(".route h3")).toBe("/many");
  });

  test("its steps are those that the route's usual reply passes", async () => {
    const onlySuccess = { wrap: { success: { data: "${body}" } } };
    const replies = await cardsOf({
      routes: [
        { format: "problem-details" },
        { format: "wechatpay-v3" },
        { format: "problem-details", respond: { status: 404 } },
        { format: "wechatpay-v3", respond: { status: 404 } },
        { format: "wechatpay-v3", respond: { status: 404, body: {} } },
        { format: onlySuccess, respond: { status: 404 } },
        { format: "rsa-json", respond: { status: 302 } },
        { format: "rsa-json", openapi: true },
      ].map((route, index) => ({ match: `/${index}`, ...route })),
    });
    const told = replies.map(({ after }) =>
      after.flatMap(({ steps, notes }) => [...steps.map(({ kind }) => kind), ...notes]),
    );
    expect(told.slice(0, -1)).toEqual([
      ["A failure gets the envelope {type, title, status, detail}."],
      ["sign", "A failure of waxseal's own gets an envelope."],
      ["wrap"],
      ["wrap", "sign"],
      ["sign"],
      [],
      [],
      ["openapi", "A failure gets the format rsa-json."],
    ]);
  });

  test.each(["format", "originRequestFormat"])(
    "for each built-in %s, it has an envelope just where a success gets one",
    async (setting) => {
      const vars = { mchid: "1", app_id: "2" };
      const keys = { originSign: "A", originEncrypt: "B", encrypt: "C" };
      const [shown, made] = [{}, {}];
      for (const name of Object.keys(BUILT_IN)) {
        const defaults = { [setting]: name, trustCallers: true, vars, keys };
        const text = JSON.stringify({ version: 1, defaults });
        const [route] = (await ui.call("check", { text })).json.cards?.routes ?? [];
        // A form with a query is for requests only.
        if (!route) continue;
        const steps = [...route.before, ...route.after].flatMap((direction) => direction.steps);
        shown[name] = steps.filter(({ kind }) => kind === "wrap").length;
        const body = '{"a":"b"}';
        const input = { request: "POST /?method=m", requestBody: body, origin: { body } };
        const { trace } = await simulateText(text, input);
        made[name] = trace.filter(
          ({ step, stage }, at) =>
            step?.name === "wrap" &&
            !stage.partial &&
            stage.body.text !== trace[at - 1].stage.body.text,
        ).length;
      }
      expect(shown).toMatchObject({ "code-data": 1, "problem-details": 0, "wechatpay-v3": 0 });
      expect(shown).toEqual(made);
    },
  );

  test("it fits a phone, and axe finds no fault in it, light or dark", async () => {
    const page = await ui.open(WECHAT.replace('"verify": "WECHATPAY_PUBLIC_KEY", ', ""), LAPTOP);
    await page.evaluate(axe.source);
    for (const [width, colorScheme] of [
      [1280, "light"],
      [1280, "dark"],
      [360, "light"],
    ]) {
      await page.setViewportSize({ width, height: 800 });
      await page.emulateMedia({ colorScheme });
      const { violations } = await page.evaluate(() => window.axe.run({ preload: false }));
      await shoot(page, `cards-${width}-${colorScheme}`);
      expect(violations.map(({ id, nodes }) => `${id}: ${nodes[0].html}`)).toEqual([]);
      const isTooWide = (all) => all.some((each) => each.scrollWidth > each.clientWidth);
      expect(await page.locator(".route, .view").evaluateAll(isTooWide)).toBe(false);
    }
  });
});

describe("warnings", () => {
  const warningsOf = async (policy) =>
    (await cardsOf(policy)).map(({ warnings }) => warnings.map(({ message }) => message).join());

  test("each route that inherits a cause or repeats it shows it, unless it accepts it", async () => {
    const page = await open({
      defaults: { format: "shared" },
      formats: { shared: "wechatpay-v2" },
      routes: [
        { match: "/inherits" },
        { match: "/repeats", format: "shared" },
        { match: "/accepts", acceptWarnings: ["weak-built-in"] },
        { match: "/other", format: "raw" },
      ],
    });
    const warning = (name) => textOf(card(page, name).locator(".route-warning"));
    await warning("/inherits").toMatch(/^defaults\.format: .*"allowWeak".*requires it\.$/);
    await warning("/repeats").toMatch(/^format: .*"allowWeak"/);
    await warning("Any other request").toContain("allowWeak");
    await textOf(problems(page)).toContain("Valid, 1 warning");

    await page.getByLabel("Only with warnings (3)").check();
    await textOf(page.locator(".route h3")).toBe("/inherits\n/repeats\nAny other request");
    await page.getByLabel("Filter routes").fill("/other");
    await page.getByText("No route with a warning is found").waitFor();
  });

  test("a key under two formats is marked on both sides, and listed once", async () => {
    const page = await open(
      {
        defaults: { format: "rsa-json" },
        routes: [
          { match: "/detached", format: "jws-detached" },
          { match: "/inherits" },
          { match: "/repeats", format: "rsa-json" },
          { match: "/own", keys: { sign: "OWN" } },
          { match: "/accepts", acceptWarnings: ["key-reuse"] },
        ],
      },
      LAPTOP,
    );
    await textOf(problems(page)).toMatch(
      /Valid, 1 warning.*at defaults\.format.*keys\.sign\.\s+\d/s,
    );
    await page.getByLabel("Only with warnings (4)").check();
    await textOf(page.locator(".route h3")).toBe(
      "/detached\n/inherits\n/repeats\nAny other request",
    );
    await textOf(card(page, "/inherits").locator(".route-warning")).toMatch(
      /^defaults\.format: the key SIGNING_KEY .* jws-detached at routes\[0\]\.format/,
    );
    await shoot(page, "both-sides");
  });

  const hmac = { jws: { algorithm: "HS256" } };
  test.each([
    ["key-reuse", /different formats/, { format: "rsa-json" }, { format: "jws-detached" }],
    [
      "key-reuse",
      /toward the origin/,
      { format: "rsa-json" },
      {
        originRequestFormat: "signed-request",
        trustCallers: true,
        keys: { originSign: "SIGNING_KEY" },
      },
    ],
    [
      "secret-both-ways",
      /both directions/,
      { format: hmac, keys: { sign: "K" } },
      { originFormat: hmac, keys: { origin: "K" } },
    ],
    [
      "bypass",
      /reaches it unverified/,
      { rewrite: "/b" },
      { requestFormat: "signed-request", keys: { verify: "K" } },
    ],
  ])("%s (%s) is on both cards, and on neither once it is accepted", async (rule, words, a, b) => {
    const shown = async (acceptWarnings) => {
      const routes = [
        { match: "/a", ...a },
        { match: "/b", ...b, acceptWarnings },
        { match: "/*", respond: { status: 404 } },
      ];
      return (await warningsOf({ routes })).map((told) => words.test(told));
    };
    expect(await shown([])).toEqual([true, true, false]);
    expect(await shown([rule])).toEqual([false, false, false]);
  });

  test("routes with one cause each get their own words, also past the end of the list", async () => {
    const verifying = { requestFormat: "signed-request", keys: { verify: "KEY" }, rewrite: "/v2" };
    const [a, b] = await warningsOf({
      routes: ["/a", "/b"].map((match) => ({ match, ...verifying, rewrite: `/v2${match}` })),
    });
    expect(a).toContain("GET /v2/a is verified here");
    expect(b).toContain("GET /v2/b is verified here");

    const routes = Array.from({ length: 300 }, (_, index) => ({ match: `/${index >> 1}` }));
    const told = await warningsOf({ routes });
    expect(told.filter(Boolean).length).toBe(150);
    expect(told[299]).toMatch(/routes\[298\] .* comes first.*remove it\.$/);
  });

  test("what the deployment lacks is shown on the routes that need it", async () => {
    const [config, devVars] = [readFileSync(ui.config, "utf8"), join(ui.folder, ".dev.vars")];
    onTestFinished(() => {
      writeFileSync(ui.config, config);
      rmSync(devVars);
    });
    const stored = '[[env.live.secrets_store_secrets]]\nbinding = "STORED"\n';
    writeFileSync(ui.config, `${config}[vars]\nORIGIN = "http://localhost:3000"\n${stored}`);
    writeFileSync(devVars, `AES=${"ab".repeat(16)}\n`);
    const verifying = { requestFormat: "signed-request", keys: { verify: "KEY" } };
    const origin = "https://api.example.com";
    const told = await warningsOf({
      defaults: { acceptWarnings: ["bypass"] },
      routes: [
        { origin, ...verifying, once: true },
        { origin: { service: "SHOP" } },
        { origin, format: "rsa-sign", keys: { sign: "STORED" } },
        { origin, format: { encrypt: {} }, keys: { encrypt: "AES" } },
        { origin: "http://10.0.0.1" },
        { origin: "http://10.0.0.1" },
        { origin },
      ].map((route, index) => ({ match: `/${index}`, ...route })),
    });
    expect(told).toEqual(
      [
        /binding REPLAYS/,
        /service binding SHOP/,
        /Secrets Store binding STORED/,
        /AES looks like hex/,
        /cannot fetch 10\.0\.0\.1/,
        /cannot fetch 10\.0\.0\.1/,
        /^$/,
        /cannot fetch localhost/,
      ].map((pattern) => expect.stringMatching(pattern)),
    );
    expect(told.join()).not.toContain("abab");
  });
});

describe("the filter", () => {
  const POLICY = {
    routes: [
      { match: "GET,DELETE /accounts/:id", origin: "https://bank.example.com/v1" },
      { match: "POST /pay", requestFormat: "signed-request", keys: { verify: "ACME_KEY" } },
      { match: "/stock/*", originFormat: "status-data", origin: "https://erp.example.com" },
      { match: "/stock/old" },
      { match: "GET /shop", when: { host: "a.example" } },
      { match: "GET /shop", when: { host: "b.example" } },
      { match: "PUT /posts/:id", format: "rsa-json" },
    ],
  };
  async function find(page, typed) {
    await page.getByLabel("Filter routes").fill(typed);
    await soon(() => page.locator("[aria-busy=true]").count()).toBe(0);
    return (await page.locator(".route .number").allTextContents()).join("");
  }

  test("it finds a card by what that shows, by its index, and by a real request", async () => {
    const page = await open(POLICY, LAPTOP);
    const expected = {
      "GET, DELETE /accounts/:id": "[0]",
      "GET,DELETE /accounts/:id": "[0]",
      "delete /accounts/:id": "[0]",
      "/accounts GET": "[0]",
      "/acc": "[0]",
      POST: "[1]",
      "Any other request": "else",
      "bank.example.com/v1": "[0]",
      "https://erp.example.com": "[2]",
      "status-data": "[2]",
      "acme_key SIGNED-request": "[1]",
      "unwrap erp": "[2]",
      "b.example": "[5]",
      "[3]": "[3]",
      "routes[3].match:": "[3]",
      'routes[2] ("/stock/*")': "[2]",
      "can never match": "[3]",
      "/accounts/7": "[0]",
      "/Accounts//7/": "[0]",
      "HEAD /accounts/7?full=1 HTTP/1.1": "[0]",
      "/stock/a/b": "[2]",
      "PUT /stock/a/b status-data": "[2]",
      "/shop": "[4][5]",
      "https://b.example/shop": "[5]",
      "/nowhere": "else",
      "POST /accounts/7": "else",
      "GET /pay": "[1]",
      "/accounts/7 rsa-json": "",
      "GET /_waxseal/health": "",
      "http://": "",
      "[9]": "",
    };
    const found = {};
    for (const typed of Object.keys(expected)) found[typed] = await find(page, typed);
    expect(found).toEqual(expected);
  });

  test("it says what the Worker does with a request, for as long as that is typed", async () => {
    const page = await open(POLICY, LAPTOP);
    const verdict = textOf(page.getByRole("tabpanel").getByRole("status"));
    await find(page, "GET /stock/old");
    await verdict.toBe('GET /stock/old goes to routes[2] ("/stock/*").');
    await shoot(page, "filter");
    await find(page, "GET /pay");
    await textOf(page.getByRole("tabpanel")).toContain("GET /pay is refused with 405");
    await find(page, "pay");
    expect(await page.getByRole("tabpanel").getByRole("status").count()).toBe(0);
  });
});

describe("Edit", () => {
  /** Clicks, and gives the editor's text from the cursor on. */
  async function textAfter(target) {
    const page = target.page();
    await target.click();
    await soon(() => editorOf(page).evaluate((it) => it === document.activeElement)).toBe(true);
    await page.keyboard.insertText("§");
    const text = (await page.locator(".cm-line").allTextContents()).join("\n");
    await page.keyboard.press("Backspace");
    return text.split("§")[1].replace(/\s+/g, " ");
  }

  test("while the text has an error it goes to its own route, or nowhere if that is gone", async () => {
    const page = await ui.open();
    await replace(
      page,
      '"routes": [',
      `"routes": [ { "match": "/new", oops\n${"// more\n".repeat(4)}`,
    );
    await replace(page, "rsa-json", "rsa-jsno");
    await replace(page, '{ "match": "GET /openapi.json", "openapi": true },', " ");
    await textOf(page.getByRole("tabpanel")).toContain("last valid version");
    const edit = (name) => button(page, `Edit ${name}`);
    expect(await textAfter(edit("POST /partners/acme/:action"))).toMatch(/^\{ \/\/ Acme/);
    expect(await textAfter(edit("GET /orders/:id"))).toMatch(/^"match": "GET \/orders/);
    expect(await textAfter(edit("GET /health"))).toMatch(/^\{ "match": "GET \/health"/);
    expect(await textAfter(edit("Any other request"))).toMatch(/^\{ "format": "code-data"/);
    expect(await edit("GET /openapi.json").getAttribute("aria-disabled")).toBe("true");
    await shoot(page, "edit-gone");
  });

  test("a finding that is behind the text leads to its own place, or nowhere", async () => {
    const page = await ui.open(SHOP.replace("rsa-json", "rsa-jsno"));
    await page.route("**/api/check*", () => {});
    await replace(page, '"version": 1,', `"version": 1,${"\n// more".repeat(4)}`);
    const finding = problems(page).getByRole("button");
    expect(await textAfter(finding)).toMatch(/^"rsa-jsno"/);
    await replace(page, "rsa-jsno", "raw");
    await soon(() => finding.getAttribute("aria-disabled")).toBe("true");
  });
});
