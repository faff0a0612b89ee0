// The page never calls good what the Worker would refuse, and says what it has done for the user.
import { createHmac, sign } from "node:crypto";
import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import Stripe from "stripe";
import { beforeEach, describe, expect, test } from "vitest";
import { keyPair } from "../support/keys.ts";
import { button, editorOf, editorText, shoot, showTab, soon, textOf, usePage } from "./support.ts";

const ui = usePage();
const { privateKey, publicKey } = keyPair();
const SECRET = `whsec_${crypto.randomUUID()}`;
const EVENT = '{"id":"evt_1",\r\n"amount":1990}';
const POLICY = JSON.stringify(
  {
    version: 1,
    routes: [
      { match: "POST /stripe", requestFormat: "stripe-webhook", keys: { verify: "STRIPE" } },
      { match: "POST /signed", requestFormat: "signed-request", keys: { verify: "PARTNER" } },
      { match: "POST /rsa", requestFormat: "rsa-sign", keys: { verify: "PARTNER" } },
      { match: "POST /keyless", requestFormat: "stripe-webhook" },
      { match: "POST /unset", requestFormat: "stripe-webhook", keys: { verify: "ELSEWHERE" } },
      { match: "GET /bank", originFormat: "rsa-json", keys: { origin: "PARTNER" } },
    ],
  },
  null,
  2,
);

beforeEach(() => {
  writeFileSync(join(ui.folder, ".dev.vars"), `STRIPE=${SECRET}\nPARTNER="${publicKey}"\n`);
  rmSync(join(ui.folder, "policy.test.jsonc"), { force: true });
});

const now = (age = 0) => Math.floor(Date.now() / 1000) - age;
const rsa = (text) => sign("sha256", Buffer.from(text), privateKey).toString("base64");

function stripe({ path = "/stripe", age = 0, secret = SECRET } = {}) {
  const header = Stripe.webhooks.generateTestHeaderString({
    payload: EVENT,
    secret,
    timestamp: now(age),
  });
  return `POST ${path}\r\nStripe-Signature: ${header}\r\nContent-Length: ${EVENT.length}\r\n\r\n${EVENT}\r\n`;
}

function signedRequest(age = 0) {
  const [time, body] = [now(age), '{"amount":1990}'];
  const signature = rsa(`POST\n/signed\n${time}\nn1\n${body}\n`);
  return `POST /signed HTTP/1.1\nX-Timestamp: ${time}\nX-Nonce: n1\nX-Signature: ${signature}\n\n${body}`;
}

function rsaSigned(members, age = 0) {
  const signed = `{${members},"timestamp":${now(age)}}`;
  return `${signed.slice(0, -1)},"sign":"${rsa(signed)}"}`;
}
const enveloped = () => rsaSigned('"code":200,"message":"success","data":{"id":7}');

const result = (page) => page.getByRole("region", { name: "Result" });
const field = (page, name) => page.getByRole("textbox", { name, exact: true });
const toggle = (page, name) => page.getByRole("checkbox", { name });
const outcome = (page) =>
  textOf(result(page).getByRole("listitem", { name: "The caller gets" }).locator(".start"));

async function preview(route) {
  const permissions = ["clipboard-read", "clipboard-write"];
  const page = await ui.open(POLICY, { permissions, viewport: { width: 1280, height: 800 } });
  await button(page, `Try ${route}`).click();
  await outcome(page).toMatch(/^\d/);
  return page;
}

async function paste(page, name, text) {
  await page.evaluate((copied) => navigator.clipboard.writeText(copied), text);
  await field(page, name).press("ControlOrMeta+v");
}

/** Pastes a request, and waits for what the caller gets and for the words above it. */
async function expectOf(page, request, status, words) {
  await paste(page, "Path and query", request);
  await textOf(result(page)).toMatch(words);
  await outcome(page).toBe(status);
}

describe("the preview", () => {
  test("judges a pasted request as it is, with the keys of .dev.vars", async () => {
    const page = await preview("GET /bank");
    await button(page, "Success").click();
    const [ok, refused] = ["200 OK", "401 Unauthorized"];
    await expectOf(page, stripe(), ok, /POST \/stripe.*judged as it is.*Stripe-Signature/s);
    await expectOf(page, stripe({ secret: "other" }), refused, /bad_signature.*no key verifies/s);
    await shoot(page, "forged");
    await expectOf(page, stripe({ age: 900 }), refused, /stale_message.*90\d s old/s);
    await expectOf(page, signedRequest(), ok, /POST \/signed/);
    await expectOf(page, signedRequest().replace("1990", "1"), refused, /no key verifies/);
    await expectOf(page, signedRequest(900), refused, /stale_message/);
    await expectOf(page, signedRequest().replace("X-Nonce: n1\n", ""), refused, /carries no nonce/);
    const body = (age) => rsaSigned('"amount":1990', age);
    await expectOf(page, `POST /rsa\n\n${body()}`, ok, /POST \/rsa.*the member "timestamp"/s);
    await expectOf(page, `POST /rsa\n\n${body(900)}`, refused, /stale_message/);
    await expectOf(page, `POST /rsa\n${body().replace("1990", "1")}`, refused, /no key verifies/);
    await paste(page, "Path and query", stripe().replace("\r\n", "\r\n…\r\n"));
    await textOf(page.getByRole("alert")).toMatch(/^Nothing was pasted.*"…" is not a header/s);
    expect(await page.content()).not.toContain(SECRET);
  });

  test("seals a plain request, says so beside the result, and stops when told to", async () => {
    const page = await preview("POST /signed");
    await outcome(page).toBe("200 OK · request sealed for you · throwaway key");
    await textOf(result(page)).toMatch(/sealed for you in signed-request.*only the sender has/s);
    await shoot(page, "sealed");
    await toggle(page, "Seal the request").uncheck();
    await outcome(page).toBe("401 Unauthorized");
    await toggle(page, "Seal the request").check();
    await outcome(page).toMatch(/^200 OK/);
  });

  test("seals a signed request afresh only until it is edited", async () => {
    const page = await preview("POST /stripe");
    await expectOf(page, stripe({ age: 900 }), "401 Unauthorized", /stale_message/);
    await toggle(page, "Seal the request").check();
    await outcome(page).toBe("200 OK · request sealed for you");
    await textOf(result(page)).toContain("although it has the header Stripe-Signature");
    await field(page, "Request body").fill("{}");
    await outcome(page).toBe("401 Unauthorized");
  });

  test("fails as the Worker does without a key, and a throwaway has a switch", async () => {
    const page = await preview("POST /keyless");
    const failed = "500 Internal Server Error";
    await outcome(page).toMatch(failed);
    await textOf(result(page)).toContain("the route names no keys.verify");
    await field(page, "Path and query").fill("/unset");
    await outcome(page).toBe("200 OK · request sealed for you · throwaway key");
    await toggle(page, "Use throwaway keys").uncheck();
    await outcome(page).toBe(failed);
    await toggle(page, "Use throwaway keys").check();
    await outcome(page).toMatch(/^200 OK/);
    await expectOf(page, stripe({ path: "/unset" }), failed, /Only the real key.*ELSEWHERE/);
    writeFileSync(join(ui.folder, ".dev.vars"), `ELSEWHERE=${SECRET}\n`);
    await outcome(page).toBe("200 OK");
  });

  test("refuses a forged answer, and saves it as a test that it is refused", async () => {
    const page = await preview("GET /bank");
    await paste(
      page,
      "Answer body",
      `HTTP/2 200\ncontent-type: application/json\n\n${enveloped()}`,
    );
    await textOf(result(page)).toContain("The origin's answer is judged as it is");
    await outcome(page).toBe("200 OK");
    await field(page, "Answer body").fill(enveloped().replace('"id":7', '"id":8'));
    await outcome(page).toBe("502 Bad Gateway");
    await button(page, "Save as test").click();
    await page.getByText("1 test passed").waitFor();
    await button(page, "Saved as test").waitFor();
    const [saved] = JSON.parse(readFileSync(join(ui.folder, "policy.test.jsonc"), "utf8"));
    expect([saved.origin.asIs, saved.expect.reply.status]).toEqual([true, 502]);

    await button(page, "Success").click();
    await outcome(page).toMatch(/^200 OK · answer sealed for you/);
    await page.getByText("1 test passed").click();
    await button(page, "Try GET /bank").last().click();
    await outcome(page).toBe("502 Bad Gateway");
  });

  test("shows an envelope that is only for failures on a failure alone", async () => {
    const page = await ui.open('{"version":1,"defaults":{"format":"problem-details"}}');
    await showTab(page, "Preview");
    const titles = () => soon(() => result(page).locator(".stages h3").allTextContents());
    await titles().toEqual(["The origin answers", "The caller gets"]);
    await button(page, "Failure").click();
    await titles().toEqual(["The origin answers", "wrap", "The caller gets"]);
  });

  test("keeps Headers and body open while their text is deleted", async () => {
    const page = await preview("POST /stripe");
    await field(page, "Request body").fill("");
    await textOf(result(page).getByRole("listitem", { name: "The caller sends" })).toContain(
      "No body",
    );
    await page.keyboard.type("[1]");
    await soon(() => field(page, "Request body").inputValue()).toBe("[1]");
  });
});

describe("the inspector", () => {
  async function inspect(message, key = "", policy = POLICY) {
    const page = await ui.open(policy, { viewport: { width: 1280, height: 800 } });
    await showTab(page, "Inspect");
    await field(page, "Public key").fill(key);
    await field(page, "Response or request").fill(message);
    return page;
  }

  test("finds a pasted request's route, format and key in the policy", async () => {
    const page = await inspect(signedRequest().replace(" HTTP/1.1", ""));
    await textOf(result(page)).toMatch(
      /verifies.*PARTNER in \.dev\.vars.*routes\[1\] POST \/signed/s,
    );
    await shoot(page, "inspected-request");
    await field(page, "Response or request").fill(signedRequest().replace("1990", "1"));
    await textOf(page.getByRole("alert")).toMatch(/does not open.*The key is right/s);
    await field(page, "Response or request").fill(`PUT /rsa\n\n${rsaSigned('"a":1')}`);
    await textOf(page.getByRole("alert")).toContain("The Worker would refuse it, with 405");
    await field(page, "Response or request").fill(stripe({ path: "/unset" }));
    await textOf(page.getByRole("alert")).toContain("is ELSEWHERE, which .dev.vars does not have");
  });

  test("explains a request that the preview refuses", async () => {
    const page = await preview("POST /signed");
    await expectOf(page, `${signedRequest()}\n`, "401 Unauthorized", /no key verifies/);
    await button(page, "Inspect this request").click();
    await textOf(page.getByRole("alert")).toContain("A line break was added");
  });

  test("on Detect, says of a changed response what its named format says", async () => {
    const good = enveloped();
    const page = await inspect(good, publicKey);
    await textOf(result(page)).toContain("The signature verifies");
    await field(page, "Response or request").fill(good.replace('"id":7', '"id":8'));
    await textOf(page.getByRole("alert")).toMatch(
      /rsa-json.*The key is right, but it signed other bytes/s,
    );
    await textOf(page.getByRole("region", { name: "Checked bytes" })).toContain('{"id":8}');
    await shoot(page, "changed");
    await button(page, "Search for it").click();
    await textOf(result(page)).toContain("No format was found");
  });

  test("adds an inferred format again after an undo, and says Added only while it is there", async () => {
    const mac = createHmac("sha256", SECRET).update('{"id":7}').digest("hex");
    const page = await inspect(
      `HTTP/1.1 200 OK\nX-Acme-Mac: ${mac}\n\n{"id":7}`,
      SECRET,
      '{"version":1}',
    );
    for (let round = 0; round < 2; round++) {
      await button(page, "Add to the policy").click();
      await textOf(result(page)).toMatch(
        /Added as "partner", and not yet saved.*signature verifies/s,
      );
      expect(await editorText(page)).toContain("x-acme-mac");
      await editorOf(page).press("ControlOrMeta+z");
      await textOf(result(page)).toMatch(/^This format verifies it/);
      expect(await editorText(page)).toBe('{"version":1}');
    }
  });
});
