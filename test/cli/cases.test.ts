import { describe, expect, it } from "vitest";
import { project, utf16, WRANGLER_TOML } from "./run.ts";

const PAY = { match: "POST /pay/*", format: "rsa-json", fields: { drop: ["$..password"] } };
const policy = (...routes) => ({ version: 1, routes });
const SHADOWED = policy({ match: "/*", format: "raw" }, PAY);
const shop = (files) =>
  project({
    "policy.jsonc": policy(PAY),
    "order.json": '{"id": 9007199254740993, "total": 19.90, "password": "x"}',
    ...files,
  });
const save = (here, ...more) =>
  here.run("preview", "POST /pay/7", "--body", "order.json", "--save", ...more);

describe("test", () => {
  it("passes what preview saved, and shows what a broad route breaks", async () => {
    const here = shop();
    expect((await save(here, "--name", "a payment")).stderr).toContain("policy.test.jsonc");
    expect(here.read("policy.test.jsonc")).toMatch(/"signed": true.*9007199254740993.*19\.90/s);
    expect(await here.run("test")).toMatchObject({
      code: 0,
      stdout: "policy.test.jsonc: 1 case passed.\n",
    });

    here.write("broad.jsonc", SHADOWED);
    const { code, stdout } = await here.run("test", "broad.jsonc");
    expect(code).toBe(1);
    expect(stdout).toContain("policy.test.jsonc:2 FAIL a payment");
    expect(stdout).toMatch(/reply\.signed\n +expected: true\n +actual: +false/);
    expect(stdout).toMatch(/reply\.body\.password\n +expected: nothing\n +actual: +"x"/);
  });

  it("starts from init's file, whose example passes once it is no comment", async () => {
    const here = project();
    await here.run("init");
    expect(await here.run("test")).toMatchObject({
      code: 0,
      stdout: expect.stringContaining("no cases"),
    });
    here.write("policy.test.jsonc", here.read("policy.test.jsonc").replaceAll("  // ", "  "));
    expect((await here.run("test", "--json")).json().cases).toMatchObject([{ passed: true }]);
  });

  it("does not save the same case again, under any name", async () => {
    const here = shop();
    await save(here, "--name", "a payment");
    const first = here.read("policy.test.jsonc");
    expect(await save(here)).toMatchObject({
      code: 0,
      stderr: expect.stringContaining("policy.test.jsonc has this case already, at line 2"),
    });
    const { saved } = (await save(here, "--name", "other", "--json")).json();
    expect(saved).toEqual({ file: "policy.test.jsonc", cases: 1, added: false, line: 2 });
    expect(here.read("policy.test.jsonc")).toBe(first);
  });

  it("reads and adds to a file in UTF-16 with CRLF", async () => {
    const old = '[\r\n  {"request":"/","expect":{"route":"defaults"}} // mine\r\n]\r\n';
    const here = shop({ "policy.test.jsonc": utf16(old) });
    await save(here);
    expect((await here.run("test")).stdout).toContain("2 cases passed");
  });

  it("tells a missing file, an invalid policy and an invalid case apart", async () => {
    const here = shop({ "bad.jsonc": policy({ match: "/", format: "nope" }) });
    expect(await here.run("test")).toMatchObject({
      code: 2,
      stderr: expect.stringContaining("no policy.test.jsonc"),
    });
    here.write("policy.test.jsonc", "[]");
    const invalid = await here.run("test", "bad.jsonc");
    expect([invalid.code, invalid.stderr]).toEqual([1, expect.stringMatching(/^bad.jsonc:6:/)]);
    const text = '[{"request":"/","expect":{"repyl":{}}}]';
    here.write("policy.test.jsonc", text);
    const { code, stdout } = await here.run("test");
    expect([code, stdout]).toEqual([1, expect.stringMatching(/:1:27 .*Did you mean "reply"/)]);
    expect((await save(here)).code).toBe(1);
    expect(here.read("policy.test.jsonc")).toBe(text);
  });
});

it("push refuses a policy that fails its tests, says what it loses, and can be forced", async () => {
  const here = shop({ "wrangler.toml": WRANGLER_TOML });
  await save(here);
  expect((await here.run("push")).stdout).toMatch(/1 case passed.*Wrote/s);
  here.write("policy.jsonc", SHADOWED);
  const refused = await here.run("push");
  expect(refused.code).toBe(1);
  expect(refused.stdout).toMatch(/! POST \/pay\/x .*loses the reply's signature.*FAIL/s);
  expect(refused.stderr).toContain("Nothing was written");
  const forced = await here.run("push", "--force", "--json");
  expect(forced.code).toBe(0);
  expect(forced.json()).toMatchObject({
    outcome: "written",
    tests: { passed: false },
    diff: { identical: false },
  });
});

it("diff compares two files with no project, and preview takes its example", async () => {
  const partner = { ...PAY, when: { header: { "X-Partner": "a b" } } };
  const here = project({ "old.jsonc": policy(partner), "new.jsonc": SHADOWED });
  const { code, stdout } = await here.run("diff", "old.jsonc", "new.jsonc");
  expect(code).toBe(1);
  expect(stdout).toContain(
    "! POST /pay/x -H 'X-Partner: a b'    (routes[0] POST /pay/* → routes[0] /*)\n" +
      "    loses the reply's signature\n    loses the field rule drop $..password\n",
  );
  const shown = await here.run("preview", "POST /pay/x", "old.jsonc", "-H", "X-Partner: a b");
  expect(shown.stdout).toMatch(/^routes\[0\]/);
  expect((await here.run("diff", "old.jsonc", "old.jsonc")).code).toBe(0);
  expect((await here.run("diff", "old.jsonc", "gone.jsonc")).code).toBe(2);
});
