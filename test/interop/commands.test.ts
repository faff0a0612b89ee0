// Partners' protocols in `check`, `preview` and `open`.
import { sign } from "node:crypto";
import { describe, expect, it } from "vitest";
import { diagnose } from "../../src/workbench/diagnose.ts";
import { lint } from "../../src/workbench/lint/lint.ts";
import { parseResponse } from "../../src/workbench/saved-message.ts";
import { project } from "../cli/run.ts";
import { keyPair } from "../support/keys.ts";
import { KEY_ID, RECIPES, SECRETS } from "./recipes.ts";
import { policiesIn } from "./tools.ts";

describe("check", () => {
  const weak = async (policy) => {
    const { errors, warnings } = await lint(JSON.stringify({ version: 1, ...policy }));
    expect(errors).toEqual([]);
    return warnings.filter(({ rule }) => rule === "weak-built-in");
  };
  const keys = { sign: "DIGEST_A", verify: "DIGEST_B" };

  it("says once that a built-in format is weak, however often it is used", async () => {
    const routes = ["/a", "/b"].map((match) => ({
      match,
      requestFormat: "wechatpay-v2",
      format: ["mine"],
      keys,
    }));
    expect(await weak({ formats: { mine: "wechatpay-v2" }, routes })).toMatchObject([
      { route: 0, message: expect.stringMatching(/wechatpay-v2 sets "allowWeak".*MD5/) },
    ]);
  });

  it("does not where the policy itself says allowWeak", async () => {
    const members = { sign: "${signature}" };
    const format = {
      sign: { algorithm: "MD5", over: "${body}${secret}", members, allowWeak: true },
    };
    expect(await weak({ defaults: { format, keys } })).toEqual([]);
  });
});

describe.concurrent("open", () => {
  const alipay = keyPair();
  const signature = sign("sha256", Buffer.from("app_id=2021&total=1.50"), alipay.privateKey);
  const form = new URLSearchParams({
    app_id: "2021",
    total: "1.50",
    sign: signature.toString("base64"),
  });
  const here = project({
    "notify.txt": `${form}`,
    "alipay.pem": alipay.publicKey,
    "plain.json": "{}",
  });
  const open = (file, ...args) => here.run("open", file, "--key", "alipay.pem", ...args);

  it("finds a format whose vars are given", async () => {
    const { code, stdout, stderr } = await open("notify.txt", "--var", "app_id=2021");
    expect([code, stdout]).toEqual([0, '{"total":"1.50"}\n']);
    expect(stderr).toContain("Verified as alipay-notify");
  });

  it("compares a var that is given, and takes one that is not from the message", async () => {
    const named = ["notify.txt", "--format", "alipay-notify"];
    expect((await open(...named, "--var", "app_id=2022")).code).toBe(1);
    expect((await open(...named)).code).toBe(0);
  });

  it("finds no format for a body without a signature", async () => {
    expect((await open("plain.json")).code).toBe(1);
  });
});

describe("open, given a saved request", () => {
  const { formats } = policiesIn("protocols").at(-1);
  function saved(name) {
    const { url, headers, text } = RECIPES[name].make("/hook", Date.now());
    const lines = Object.entries({ host: "api.test", ...headers }).map((each) => each.join(": "));
    return [`POST ${url} HTTP/1.1`, ...lines, "", text].join("\r\n");
  }

  it.for(Object.entries(RECIPES))(
    "finds that it is %s, and refuses it changed",
    async ([name, recipe]) => {
      const { keys, plain, tamper = (text) => text.replace("T1", "T2") } = recipe;
      const options = { formats, keys: { verify: SECRETS[keys.opens] } };
      expect(await diagnose(parseResponse(saved(name)), options)).toMatchObject({
        verified: true,
        format: name,
        result: { body: { text: plain } },
      });
      const changed = await diagnose(parseResponse(tamper(saved(name))), {
        ...options,
        format: name,
      });
      expect(changed.fault?.code).toBe("bad_signature");
    },
  );

  it("takes the format and the key from the request's route", async () => {
    const verify = { public: SECRETS.RSA_PUBLIC, id: KEY_ID };
    const route = { match: "POST /hook", requestFormat: "antom-request", keys: { verify } };
    const here = project({
      "policy.jsonc": { version: 1, formats, routes: [route] },
      "request.txt": saved("antom-request"),
    });
    expect(await here.run("open", "request.txt")).toMatchObject({
      code: 0,
      stdout: `${RECIPES["antom-request"].plain}\n`,
      stderr: `Verified as antom-request with the policy's key ${KEY_ID}.\n`,
    });
  });
});

it("preview seals a GET's plain query for a route that opens a form", async () => {
  const here = project({
    "policy.jsonc": {
      version: 1,
      defaults: { requestFormat: "alipay-notify", vars: { app_id: "7" }, keys: { verify: "KEY" } },
    },
  });
  const { stdout } = await here.run("preview", "/paid?total=1.50", "--origin", "https://o.test");
  expect(stdout).toMatch(/^request: GET \S+\/paid\?total=1.50&app_id=7&sign_type=RSA2&sign=/m);
  expect(stdout).toContain("origin request: GET https://o.test/paid?total=1.50\n");
});
