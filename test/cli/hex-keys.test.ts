import { randomBytes } from "node:crypto";
import { expect, it } from "vitest";
import { project, READY, WRANGLER_TOML } from "./run.ts";

const keys = { SHORT: randomBytes(16).toString("hex"), LONG: randomBytes(32).toString("hex") };
const route = (match, encrypt) => ({ match, format: { encrypt: {} }, keys: { encrypt } });
const files = {
  ".dev.vars": `SHORT=${keys.SHORT}\nLONG=${keys.LONG}\nFINE=${randomBytes(32).toString("base64")}\n`,
  "policy.jsonc": {
    version: 1,
    routes: [
      route("/short", "SHORT"),
      route("/long", ["FINE", "LONG"]),
      route("/told", { secret: "SHORT", encoding: "hex" }),
    ],
  },
};

it("check names each AES key that looks like hex, and never shows it", async () => {
  const result = await project(files).run("check", "--json");
  expect(result.json().warnings.map(({ rule, place }) => [rule, place])).toEqual([
    ["hex-key", "routes[0].keys.encrypt"],
    ["hex-key", "routes[1].keys.encrypt[1]"],
  ]);
  expect(result.stdout).not.toContain(keys.SHORT);
});

it("preview warns of it, unless the key has an encoding", async () => {
  const preview = (path) => project(files).run("preview", path);
  expect((await preview("/short")).stdout).toContain("SHORT looks like hex");
  const { code, stdout } = await preview("/told");
  expect([code, stdout.includes("looks like hex")]).toEqual([0, false]);
});

it("dev warns of it", async () => {
  const here = project({ ...files, "wrangler.toml": WRANGLER_TOML });
  const dev = here.start(["dev", "--port", "0"]);
  await dev.prints(READY);
  await dev.stop();
  expect(dev.stderr).toContain("SHORT looks like hex");
});
