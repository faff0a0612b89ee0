import { createPublicKey, sign, verify } from "node:crypto";
import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { listen } from "../support/http.ts";
import { keyPair } from "../support/keys.ts";
import { button, replace, SHOP, showTab, soon, textOf, usePage } from "./support.ts";

const ui = usePage();
const result = (page) => page.getByRole("region", { name: "Result" });
const stage = (page, name) => result(page).getByRole("listitem", { name, exact: true });
const bodyAt = (page, name) => stage(page, name).locator(".message > .bytes");
const titles = (page) => soon(() => result(page).locator(".stages h3").allTextContents());
const field = (page, name) => page.getByRole("textbox", { name, exact: true });

async function tryRoute(name, policy = SHOP, options = {}) {
  const page = await ui.open(policy, options);
  await button(page, `Try ${name}`).click();
  await stage(page, "The caller gets").waitFor();
  return page;
}

describe("the preview", () => {
  test("it shows the route and the message after every step, with each digit kept", async () => {
    const page = await tryRoute("GET /orders/:id");
    await textOf(result(page)).toMatch(/^routes\[1\] matches\s+GET \/orders\/:id/);
    await titles(page).toEqual(["The origin answers", "fields", "wrap", "sign", "The caller gets"]);
    await field(page, "Answer body").fill(
      '{"id":9007199254740993,"phone":"13800138000","password_hash":"x"}',
    );
    const data = '{"id":9007199254740993,"phone":"138****8000"}';
    await textOf(bodyAt(page, "fields")).toBe(data);
    await textOf(bodyAt(page, "wrap")).toBe(`{"code":200,"message":"success","data":${data}}`);
  });

  test("the marked bytes are the ones that node:crypto verifies with the throwaway key", async () => {
    const page = await tryRoute("GET /orders/:id");
    const marked = (await bodyAt(page, "sign").locator("mark").allTextContents()).join("");
    const signature = Buffer.from(
      JSON.parse(await bodyAt(page, "sign").textContent()).sign,
      "base64",
    );
    await button(page, "Inspect this response").click();
    const key = await field(page, "Public key").inputValue();
    expect(verify("sha256", Buffer.from(marked), key, signature)).toBe(true);
    expect(verify("sha256", Buffer.from(marked.replace("200", "201")), key, signature)).toBe(false);
    await textOf(result(page)).toContain("The signature verifies");
  });

  test("a failure and a timeout leave in the route's format", async () => {
    const page = await tryRoute("GET /orders/:id");
    await button(page, "Failure").click();
    await textOf(bodyAt(page, "wrap")).toMatch(/^\{"code":403,"message":"no permission"/);
    await button(page, "Timeout").click();
    await titles(page).toEqual(["waxseal answers instead", "wrap", "sign", "The caller gets"]);
    await textOf(stage(page, "The caller gets")).toMatch(
      /504 Gateway Timeout.*waxseal-error: origin_timeout/s,
    );
  });

  test("a signed request is shown with its exact signed text, and an origin's envelope is undone", async () => {
    const page = await tryRoute("POST /partners/acme/:action");
    const signed = await stage(page, "verify").locator(".signed .bytes").textContent();
    expect(signed).toMatch(/^POST\n\/partners\/acme\/42\n\d+\n[\da-f]{32}\n\{"amount":1990\}\n$/);
    await field(page, "Path and query").fill("/stock/7");
    await field(page, "Answer body").fill('{"status":true,"message":null,"code":"200","data":[7]}');
    await titles(page).toEqual([
      "The origin answers",
      "unwrap",
      "fields",
      "wrap",
      "The caller gets",
    ]);
    await textOf(bodyAt(page, "wrap")).toBe('{"code":200,"message":"success","data":[7]}');
  });

  test("it follows an unsaved edit, and Try meets a route's conditions", async () => {
    const when = {
      host: "a.example",
      header: { "X-App": "ios" },
      query: { v: "2 b" },
      accept: "text/csv",
    };
    const page = await tryRoute(
      "PUT /a/*",
      JSON.stringify({ version: 1, routes: [{ match: "PUT /a/*", when, format: "raw" }] }),
    );
    await textOf(result(page)).toMatch(/^routes\[0\] matches/);
    await field(page, "Answer body").fill("[]");
    await replace(page, "raw", "hex");
    await textOf(bodyAt(page, "encode")).toBe("5b5d");
  });

  test("Try finds a caller inside a share, and it says which side a sample falls on", async () => {
    const when = { cookie: { beta: "1" }, share: { percent: 10, by: "${header.x-user}" } };
    const routes = [{ match: "/a", name: "<b>beta</b>", when }];
    const page = await tryRoute("<b>beta</b>", JSON.stringify({ version: 1, routes }));
    await textOf(result(page)).toMatch(
      /^routes\[0\] matches\s+<b>beta<\/b>.*is inside the 10% share/s,
    );
    await field(page, "Request headers").fill("Cookie: beta=1\nX-User: alice");
    await textOf(result(page)).toContain("is outside the 10% share by ${header.x-user}, at 78.01.");
  });

  test("what cannot be a request or an answer gets its reason", async () => {
    const page = await tryRoute("POST /partners/acme/:action");
    await field(page, "Status").fill("99");
    await textOf(page.getByRole("alert")).toBe("A status is from 200 to 599.");
    await field(page, "Request headers").fill("no colon");
    await textOf(page.getByRole("alert")).toContain('"no colon" is not a header');
  });

  test("it calls no origin, signs with the real key, and sends the page only its public half", async () => {
    const real = keyPair();
    writeFileSync(
      join(ui.folder, ".dev.vars"),
      `SIGNING_KEY="${real.privateKey}"\nHEADER_TOKEN=hunter2\n`,
    );
    let calls = 0;
    const origin = await listen((_request, response) => response.end(`${++calls}`));
    const defaults = {
      origin: origin.url,
      format: "rsa-json",
      headers: { request: { Token: { secret: "HEADER_TOKEN" } } },
    };
    const { text, json } = await ui.call("preview", {
      text: JSON.stringify({ version: 1, defaults }),
      request: { method: "GET", target: "/", headers: "", body: "" },
      answer: { timesOut: false, status: "200", headers: "", body: "1" },
    });
    origin.stop();
    rmSync(join(ui.folder, ".dev.vars"));
    expect(calls).toBe(0);
    const { key } = json.inspections.response;
    expect(key).toMatch(/^-----BEGIN PUBLIC KEY/);
    expect(createPublicKey(key).equals(createPublicKey(real.publicKey))).toBe(true);
    expect(text).toContain("<HEADER_TOKEN>");
    expect(text).not.toMatch(/PRIVATE|hunter2/);
  });

  test("ciphertext is shown as Base64, and a long body by its start", async () => {
    const page = await tryRoute(
      "Any other request",
      '{"version":1,"defaults":{"format":{"encrypt":{}},"keys":{"encrypt":"AES"}}}',
    );
    await field(page, "Answer body").fill(`"${"a".repeat(29_998)}"`);
    await textOf(stage(page, "encrypt")).toMatch(/shown as Base64.*start of 30,028 bytes/s);
    expect(await button(page, "Inspect this response").count()).toBe(0);
  });
});

describe("the inspector", () => {
  const { privateKey, publicKey } = keyPair();
  function sealed(ageSeconds = 0) {
    const timestamp = Math.floor(Date.now() / 1000) - ageSeconds;
    const signed = `{"code":200,"message":"success","data":{"id":9007199254740993},"timestamp":${timestamp}}`;
    return `${signed.slice(0, -1)},"sign":"${sign("sha256", Buffer.from(signed), privateKey).toString("base64")}"}`;
  }
  async function inspect(response, key, format, policy = SHOP) {
    const page = await ui.open(policy);
    await showTab(page, "Inspect");
    if (format) await page.getByRole("combobox").selectOption(format);
    await field(page, "Public key").fill(key);
    await field(page, "Response or request").fill(response);
    return page;
  }

  test("it opens what node:crypto signed, and refuses a changed twin", async () => {
    const page = await inspect(sealed(), publicKey, "rsa-json");
    await textOf(result(page)).toContain("The signature verifies");
    await textOf(page.getByRole("region", { name: "Opened data" })).toContain(
      '{"id":9007199254740993}',
    );
    await field(page, "Response or request").fill(sealed().replace("993", "992"));
    await textOf(page.getByRole("alert")).toMatch(
      /does not open.*bad_signature.*The key is right/s,
    );
    await textOf(page.getByRole("region", { name: "Checked bytes" })).toContain(
      '{"id":9007199254740992}',
    );
    expect(await page.getByRole("region", { name: "Opened data" }).count()).toBe(0);
  });

  test("it detects the format of curl's output with a JWKS, even beside a broken policy", async () => {
    const body = encodeURIComponent(Buffer.from(sealed()).toString("base64"));
    const jwks = JSON.stringify({ keys: [createPublicKey(publicKey).export({ format: "jwk" })] });
    const page = await inspect(
      `HTTP/2 200\ncontent-type: text/plain\n\n${body}`,
      jwks,
      undefined,
      "{",
    );
    await textOf(result(page)).toMatch(/The signature verifies.*rsa-base64-url/s);
    await titles(page).toEqual(["decode", "decode", "verify", "unwrap"]);
  });

  test("it says why a signature fails", async () => {
    const page = await inspect(sealed(), keyPair().publicKey, "rsa-json");
    await textOf(page.getByRole("alert")).toContain("signed with another key");
    await field(page, "Public key").fill(publicKey);
    await field(page, "Response or request").fill(sealed().replaceAll(',"', ', "'));
    await textOf(page.getByRole("alert")).toContain("reprinted");
    await field(page, "Response or request").fill(sealed(3600));
    await textOf(page.getByRole("alert")).toContain("stale_message");
    await field(page, "Public key").fill("not a key");
    await textOf(page.getByRole("alert")).toContain("key_unavailable");
  });

  test("a format without a signature is never called verified", async () => {
    const page = await inspect('{"code":403,"message":"no","data":null}', "", "code-data");
    await textOf(result(page)).toMatch(/^Opened, but not signed.*failure.*403/s);
  });

  test("an address in place of a key is not fetched", async () => {
    let calls = 0;
    const host = await listen((_request, response) => response.end(`${++calls}`));
    const input = { text: SHOP, response: sealed(), format: "rsa-json", secret: "", request: "" };
    const direct = await ui.call("inspect", { ...input, key: host.url });
    const inSet = await ui.call("inspect", {
      ...input,
      key: JSON.stringify({ keys: [{ kty: "RSA", key: host.url }] }),
    });
    host.stop();
    expect(direct.text).toContain("Paste the key, not its address");
    expect(inSet.json.verdict).toBe("refused");
    expect(calls).toBe(0);
  });
});

test("markup in a policy, a header or a body is shown as text", async () => {
  const markup = "<img src=x onerror=alert(1)><b id=made>bold</b>";
  const policy = {
    version: 1,
    formats: { [markup]: "code-data" },
    routes: [{ match: `/${markup}`, format: markup }],
  };
  const page = await ui.open(JSON.stringify(policy));
  const showsAsText = async (locator) => {
    await textOf(locator).toContain(markup);
    expect(await page.locator("img, #made").count()).toBe(0);
  };
  await showsAsText(page.getByRole("tabpanel"));
  await button(page, `Try /${markup}`).click();
  await field(page, "Answer body").fill(JSON.stringify({ message: markup }));
  await field(page, "Status").fill("400");
  await page.getByText("Headers", { exact: true }).click();
  await field(page, "Answer headers").fill(`X-Note: ${markup}`);
  await showsAsText(stage(page, "The caller gets").locator(".headers"));
  await showsAsText(bodyAt(page, "wrap"));
  await button(page, "Inspect this response").click();
  await showsAsText(page.getByRole("region", { name: "Opened data" }));
  await replace(page, "routes", markup);
  await textOf(page.getByRole("region", { name: "Problems" })).toContain("<img src=x");
  ui.write(`// ${markup}`);
  await button(page, "Save").click();
  await showsAsText(page.getByRole("dialog"));
});
