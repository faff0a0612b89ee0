import { expect, test } from "vitest";
import { compilePolicy } from "../../src/policy/compile.ts";
import { missingKeys } from "../../src/workbench/dev/requirements.ts";
import { lint } from "../../src/workbench/lint/lint.ts";
import { keyPair } from "../support/keys.ts";
import { project } from "./run.ts";

const outbound = (keys, more) =>
  JSON.stringify({
    version: 1,
    routes: [
      { match: "/pay", trustCallers: true, originRequestFormat: "http-signature", keys, ...more },
    ],
  });
const findings = async (text) => {
  const { errors, warnings } = await lint(text);
  return [...errors, ...warnings].map(({ rule, place }) => `${rule} ${place}`);
};

test.for([
  [{ originSign: "PARTNER" }, []],
  [{}, ["unnamed-key routes[0].originRequestFormat"]],
  [{ originSign: "SIGNING_KEY" }, ["key-reuse routes[0].keys.originSign"]],
  [
    { originSign: { public: keyPair().publicKey } },
    ["unusable-key routes[0].keys.originSign.public"],
  ],
])("check judges the key that signs toward the origin (%#)", async ([keys, expected]) => {
  expect(
    await findings(outbound(keys, { format: "rsa-json", headers: { request: { "*": null } } })),
  ).toEqual(expected);
});

test("dev says for each missing key whether to make it or to get it", async () => {
  const here = project({ "wrangler.toml": '[vars]\nGIVEN = "x"', ".env": "SIGNING_KEY=x" });
  const text = outbound(
    { originSign: "OURS", originEncrypt: "THEIRS", origin: "GIVEN" },
    {
      format: "rsa-json",
      originFormat: "rsa-json",
      originRequestFormat: [{ jwe: {} }, "http-signature"],
    },
  );
  expect(await missingKeys(compilePolicy(text), { config: here.path("wrangler.toml") })).toEqual([
    "THEIRS, for keys.originEncrypt, is not set. Put the other side's public key in .dev.vars.",
    expect.stringMatching(
      /^OURS, for keys\.originSign, .*waxseal keygen OURS --algorithm RS256 --config '/,
    ),
  ]);
});

test("preview shows the origin of the environment, of the route, or of --origin", async () => {
  const here = project({
    "wrangler.toml":
      '[vars]\nORIGIN = "https://api.example.com/v1"\n[env.staging.vars]\nORIGIN = "https://staging.example.com"',
    "policy.jsonc": { version: 1, routes: [{ match: "/own", origin: "https://own.example.com" }] },
  });
  const asked = async (...args) =>
    /^origin request: GET (.*)/m.exec((await here.run("preview", ...args)).stdout)[1];
  expect(
    await Promise.all([
      asked("/a?b=1"),
      asked("/a", "--env", "staging"),
      asked("/own"),
      asked("/a", "--origin", "http://127.0.0.1:3000"),
    ]),
  ).toEqual([
    "https://api.example.com/v1/a?b=1",
    "https://staging.example.com/a",
    "https://own.example.com/own",
    "http://127.0.0.1:3000/a",
  ]);
});
