import { afterAll, describe, expect, test } from "vitest";
import { answer, ask, listen } from "../support/http.ts";
import { project, READY, WRANGLER_TOML } from "./run.ts";

const origin = await listen(answer("[1]"));
afterAll(origin.stop);

const signed = { sign: { algorithm: "HS256", headers: { "X-Sig": "${signature}" } } };
const route = (sign) => ({ match: `/${sign}`, format: signed, keys: { sign } });
const files = {
  "wrangler.toml": `${WRANGLER_TOML}\n[secrets]\nrequired = ["LISTED"]\n`,
  ".dev.vars": ["LISTED", "LEFT_OUT", "HEADER_TOKEN", "SIGNING_KEY"]
    .map((name) => `${name}=${"s3cret".repeat(8)}\n`)
    .join(""),
  "policy.jsonc": {
    version: 1,
    routes: [
      route("LISTED"),
      route("LEFT_OUT"),
      route("ABSENT"),
      { match: "/a", headers: { request: { Authorization: { secret: "HEADER_TOKEN" } } } },
    ],
  },
};
const toAdd = (text) => [...text.matchAll(/Add "(\w+)" to secrets\.required/g)].map(([, n]) => n);

describe.concurrent("with secrets.required", { timeout: 600_000 }, () => {
  test("dev says why a key in .dev.vars does not reach the Worker", async () => {
    const dev = project(files).start(["dev", "--port", "0", "--origin", origin.url]);
    const [, url] = await dev.prints(READY);
    expect((await ask(url, "/LISTED")).status).toBe(200);
    expect((await ask(url, "/LEFT_OUT")).cause).toBe("key_unavailable");
    await dev.stop();
    expect(new Set(toAdd(dev.stderr))).toEqual(new Set(["LEFT_OUT", "HEADER_TOKEN", "ABSENT"]));
    expect(dev.stderr).toContain("waxseal keygen ABSENT");
    expect(dev.stderr).not.toContain("waxseal keygen LEFT_OUT");
  });

  test("check and preview name the local secrets that the policy needs and the list lacks", async () => {
    const here = project(files);
    const { warnings } = (await here.run("check", "--json")).json();
    const unlisted = warnings.filter(({ rule }) => rule === "unlisted-secret");
    expect(toAdd(unlisted.map(({ message }) => message).join())).toEqual([
      "LEFT_OUT",
      "HEADER_TOKEN",
    ]);
    expect(toAdd((await here.run("preview", "/a")).stderr)).toEqual(["LEFT_OUT", "HEADER_TOKEN"]);
  });

  test.for([
    [["NEW"], "", ["NEW"]],
    [["LISTED", "--force"], "", []],
    [["POLICY_TTL"], "", []],
    [["NEW", "--env", "staging"], "[env.staging]", []],
  ])("keygen %j tells whether the key must be listed", async ([args, more, names]) => {
    const here = project({ ...files, "wrangler.toml": files["wrangler.toml"] + more });
    const { code, stderr } = await here.run("keygen", "--algorithm", "HS256", ...args);
    expect([code, toAdd(stderr)]).toEqual([0, names]);
  });
});
