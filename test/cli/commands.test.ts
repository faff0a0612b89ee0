import { createPrivateKey, createPublicKey } from "node:crypto";
import { existsSync, statSync } from "node:fs";
import { parseEnv } from "node:util";
import { describe, expect, test } from "vitest";
import { unstable_readConfig } from "wrangler";
import { BUILT_IN } from "../../src/format/built-in.ts";
import { lint } from "../../src/workbench/lint/lint.ts";
import { signing, useEdge } from "../support/edge.ts";
import { answer } from "../support/http.ts";
import { keyPair } from "../support/keys.ts";
import { project, start, utf16 } from "./run.ts";

describe.concurrent("a wrong call", () => {
  test.for([
    [["pusj"], /Did you mean push/],
    [["check"], /waxseal init/],
    [["check", "."], /it is a folder/],
    [["history"], /no wrangler\.toml/],
    [["dev", "--port", "http"], /whole number/],
    [["formats", "rsa-jsno"], /Did you mean "rsa-json"/],
    [["keygen", 'A"\nB'], /letters, digits/],
    [["open", "--key", keyPair().privateKey], /not the key itself\.\n$/],
  ])("(%#) exits with 2 and names the cause, with no stack", async ([args, why]) => {
    const { code, stdout, stderr } = await project().run(...args);
    expect([code, stdout]).toEqual([2, ""]);
    expect(stderr).toMatch(why);
    expect(stderr).not.toMatch(/^\s+at |PRIVATE/m);
  });

  test("is JSON where that was asked for", async () => {
    const result = await project().run("check", "none.jsonc", "--json");
    expect([result.code, result.json()]).toEqual([
      2,
      { error: "none.jsonc: no such file or folder." },
    ]);
  });
});

describe.concurrent("init", () => {
  test("makes a new folder whose Worker has the settings of this one, and a policy with no warning", async () => {
    const here = project();
    const { code, stdout } = await here.run(
      "init",
      "Café's API",
      "--origin",
      'https://api.example.com/a"b\\c',
    );
    expect(code).toBe(0);
    expect(stdout).toContain("cd 'Café'\\''s API'");
    const [made, ours] = [here.path("Café's API/wrangler.toml"), "wrangler.toml"].map((config) =>
      unstable_readConfig({ config }),
    );
    expect(made).toMatchObject({
      name: "cafe-s-api",
      vars: { ORIGIN: 'https://api.example.com/a"b\\c' },
    });
    for (const name of [
      "compatibility_date",
      "compatibility_flags",
      "kv_namespaces",
      "durable_objects",
      "migrations",
    ])
      expect(made[name]).toEqual(ours[name]);
    const policy = here.read("Café's API/policy.jsonc");
    expect(await lint(policy)).toMatchObject({ valid: true, warnings: [] });
    expect(policy).toMatch(/"defaults": .*"cache": false/);
    expect(await lint(policy.replace('// { "match"', '{ "match"'))).toMatchObject({
      valid: true,
      warnings: [],
    });
  });

  test("overwrites nothing in a folder that has files", async () => {
    const files = { "policy.jsonc": "mine", "wrangler.jsonc": "{}", "worker.js": "mine too" };
    const here = project({ ...files, ".gitignore": "/node_modules\n*.log" });
    expect((await here.run("init", "--json")).json().kept.sort()).toEqual(
      Object.keys(files).sort(),
    );
    for (const [name, text] of Object.entries(files)) expect(here.read(name)).toBe(text);
    expect(existsSync(here.path("wrangler.toml"))).toBe(false);
    expect(here.read(".gitignore")).toBe("/node_modules\n*.log\n.wrangler/\n.dev.vars*\n");
  });
});

describe.concurrent("keygen", () => {
  const publicOf = (secret) => createPublicKey(secret).export({ type: "spki", format: "pem" });

  test("keeps the private half in a file that only its owner reads and git ignores, beside other secrets", async () => {
    const here = project({ "api/wrangler.toml": "", "api/.dev.vars": utf16("OTHER=café") });
    const { stdout, stderr } = await here.run("keygen", "--config", "api/wrangler.toml");
    const { OTHER, SIGNING_KEY } = parseEnv(here.read("api/.dev.vars"));
    expect([OTHER, publicOf(SIGNING_KEY)]).toEqual(["café", stdout]);
    expect(stdout + stderr).not.toContain("PRIVATE");
    expect(stderr).toMatch(/Its public half has the id [\w-]{43}\.\n$/);
    expect(statSync(here.path("api/.dev.vars")).mode & 0o777).toBe(0o600);
    const git = await start("sh", ["-c", "git init -q && git check-ignore api/.dev.vars"], {
      cwd: here.folder,
    }).done;
    expect(git.stdout).toBe("api/.dev.vars\n");
  });

  test("replaces a key only when forced, and then keeps the old one as a comment", async () => {
    const old = keyPair().privateKey;
    const here = project({ ".dev.vars": `SIGNING_KEY="${old}"\nAFTER=1\n` });
    expect((await here.run("keygen")).code).toBe(2);
    expect((await here.run("keygen", "--if-missing")).code).toBe(0);
    expect(parseEnv(here.read(".dev.vars")).SIGNING_KEY).toBe(old);
    const { stdout } = await here.run("keygen", "--force", "-a", "ed25519");
    const now = parseEnv(here.read(".dev.vars"));
    expect([Object.keys(now).sort(), publicOf(now.SIGNING_KEY)]).toEqual([
      ["AFTER", "SIGNING_KEY"],
      stdout,
    ]);
    expect(here.read(".dev.vars").replace(/^# /gm, "")).toContain(old);
  });

  test("writes no key into a file that git tracks", async () => {
    const here = project({ ".dev.vars": "A=1\n" });
    await start("sh", ["-c", "git init -q && git add -f .dev.vars"], { cwd: here.folder }).done;
    const { code, stderr } = await here.run("keygen");
    expect([code, stderr, here.read(".dev.vars")]).toEqual([
      2,
      expect.stringContaining("git rm --cached"),
      "A=1\n",
    ]);
  });

  test("with --stdout prints the private half alone, and writes nothing", async () => {
    const here = project();
    const { stdout } = await here.run("keygen", "--stdout", "--algorithm", "ES256");
    expect(stdout).toMatch(/^-----BEGIN PRIVATE KEY-----[^-]+-----END PRIVATE KEY-----\n$/);
    expect(createPrivateKey(stdout).asymmetricKeyDetails.namedCurve).toBe("prime256v1");
    expect(existsSync(here.path(".dev.vars"))).toBe(false);
  });
});

describe.concurrent("check", () => {
  const typo = '{\r\n  // café\r\n  "version": 1, "defaults": { "format": "rsa-jsno" }\r\n}';

  test.for([
    ["UTF-8", typo],
    ["UTF-8 with a mark", `\ufeff${typo}`],
    ["UTF-16", utf16(typo)],
    ["big-endian UTF-16 with no mark", Buffer.from(typo, "utf16le").swap16()],
  ])("places an error in a file saved as %s, without colour in a pipe", async ([, content]) => {
    const { code, stdout } = await project({ "policy.jsonc": content }).start(["check"], {
      env: { NO_COLOR: "" },
    }).done;
    expect(code).toBe(1);
    expect(stdout).toMatch(
      /^policy\.jsonc:3:41 defaults\.format: no format "rsa-jsno"\. Did you mean "rsa-json"\?\n/,
    );
  });

  test("names a legacy code page and its place", async () => {
    const { code, stderr } = await project({ "policy.jsonc": Buffer.from(typo, "latin1") }).run(
      "check",
    );
    expect([code, stderr]).toEqual([
      1,
      expect.stringMatching(/^policy\.jsonc:2:9 .*legacy code page.*Save it as UTF-8/),
    ]);
  });

  test("fails for a warning only when strict", async () => {
    const here = project({
      "policy.jsonc": { version: 1, routes: [{ match: "/*" }, { match: "/a", format: "own" }] },
    });
    const result = await here.run("check", "--json", "--code-formats", "own");
    expect([result.code, result.json().warnings]).toMatchObject([
      0,
      [{ rule: "never-matches", route: 1 }],
    ]);
    expect((await here.run("check", "--strict", "--code-formats", "own")).code).toBe(1);
  });
});

describe.concurrent("formats", () => {
  test("lists each built-in format with a summary", async () => {
    const { stdout } = await project().run("formats");
    expect(stdout.match(/^\S+(?= +\S)/gm)).toEqual(Object.keys(BUILT_IN));
  });

  test("prints one as data that a policy takes", async () => {
    const { stdout } = await project().run("formats", "alipay-v2");
    expect(JSON.parse(stdout)).toEqual(BUILT_IN["alipay-v2"]);
    expect((await lint(`{"version":1,"formats":{"mine":${stdout}}}`)).valid).toBe(true);
  });
});

test("preview shows signed line breaks, and lets no body steer the terminal", async () => {
  const here = project({ "policy.jsonc": { version: 1, defaults: { format: "alipay-v3" } } });
  const args = ["preview", "POST /pay", "--body", "-", "-H", "Content-Type: text/plain"];
  const { code, stdout } = await here.start(args, { input: "a\x1b[2Jb" }).done;
  expect(code).toBe(0);
  expect(stdout).toMatch(/^ {4}"\d{13}\\n[\da-f]{32}\\na\\u001b\[2Jb\\n"$/m);
  expect(stdout).toContain("response: 200 OK");
  expect(stdout).toMatch(/reply: 200 OK\n {2}content-type: text\/plain/);
  expect(stdout).not.toContain("\x1b");
});

describe("open, against the Worker", () => {
  const DATA = '{"id":9007199254740993}';
  const AES = Buffer.alloc(32, 7).toString("base64");
  const policy = {
    version: 1,
    formats: { acme: ["code-t-mes", "rsa-sign", "hex"] },
    routes: [
      { match: "/acme", format: "acme" },
      { match: "/rfc", format: "http-signature" },
      { match: "/secret", format: [{ encrypt: {} }, "base64"], keys: { encrypt: "AES" } },
      { match: "/plain", format: "code-data" },
    ],
  };
  const edge = useEdge(policy, { bindings: { AES } });
  const open = (files, ...args) => {
    edge.origin = answer(DATA);
    return project(files).run("open", ...args);
  };

  test.concurrent("a URL is verified by its route's format and the host's JWKS", async () => {
    const { code, stdout, stderr } = await open({ "policy.jsonc": policy }, `${edge.url}/acme`);
    expect([code, stdout, stderr]).toEqual([
      0,
      `${DATA}\n`,
      expect.stringMatching(/^Verified as acme with .*jwks\.json/),
    ]);
  });

  test.concurrent("a key that is named is the only one that counts", async () => {
    const { code, stdout, stderr } = await open(
      { "k.pem": keyPair().publicKey },
      `${edge.url}/rfc`,
      "-k",
      "k.pem",
    );
    expect([code, stdout, stderr]).toEqual([
      1,
      "",
      expect.stringMatching(/another key: .*jwks\.json/),
    ]);
  });

  test.concurrent("naming a key demands a signature, whatever the route says", async () => {
    const files = { "policy.jsonc": policy, "k.pem": signing.publicKey };
    expect((await open(files, `${edge.url}/plain`, "-k", "k.pem")).code).toBe(1);
  });

  test.concurrent("an encrypted response opens with the key in .dev.vars", async () => {
    const { stdout } = await open(
      { "policy.jsonc": policy, ".dev.vars": `AES=${AES}` },
      `${edge.url}/secret`,
    );
    expect(stdout).toBe(`${DATA}\n`);
  });

  test.concurrent.for([
    ["UTF-16", utf16(signing.publicKey.replaceAll("\n", "\r\n"))],
    ["DER", createPublicKey(signing.publicKey).export({ type: "spki", format: "der" })],
  ])(
    "curl's output verifies with a key file in %s, given its request and its time",
    async ([, key]) => {
      edge.origin = answer(DATA);
      const { stdout: saved } = await start("curl", [
        "-si",
        "--noproxy",
        "*",
        `${edge.url}/rfc?a=1`,
      ]).done;
      const opened = (...args) => open({ saved, key }, "saved", "-k", "key", "--json", ...args);
      const request = ["--request", `GET ${edge.url}/rfc?a=1`];
      expect((await opened(...request)).json()).toMatchObject({
        verified: true,
        result: { body: { text: DATA } },
      });
      expect((await opened()).json().explanation.mistake).toBe("missing-request");
      expect(
        (await opened(...request, "--at", "2001-01-01T00:00:00Z")).json().explanation.mistake,
      ).toBe("old-timestamp");
    },
  );
});
