import { createPrivateKey, createPublicKey } from "node:crypto";
import { existsSync } from "node:fs";
import { parseEnv } from "node:util";
import { describe, expect, test } from "vitest";
import { ALGORITHMS } from "../../src/crypto/algorithms.ts";
import { Keyring } from "../../src/crypto/keyring.ts";
import { keyPair } from "../support/keys.ts";
import { project, start, utf16 } from "./run.ts";

const opensslPublic = async (input) =>
  (await start("openssl", ["pkey", "-pubout"], { input }).done).stdout;

describe.concurrent("keygen", () => {
  test("prints the same public half when it is run again, and calls it a development key", async () => {
    const here = project();
    const first = await here.run("keygen");
    expect(first.stderr).toContain("do not give it to callers");
    for (const [args, code] of [
      [[], 2],
      [["--if-missing"], 0],
      [["--public"], 0],
    ])
      expect(await here.run("keygen", ...args)).toMatchObject({ code, stdout: first.stdout });
  });

  test.for(["SM2", "SM4-CBC", "AES-ECB", "RSA-PKCS1", "MD5withRSA", "HS512", "SM3"])(
    "makes a key that the Worker takes for %s",
    async (algorithm) => {
      const here = project();
      const made = await here.run("keygen", "DIGEST_KEY", "--algorithm", algorithm);
      const env = parseEnv(here.read(".dev.vars"));
      for (const direction of ["seal", "open"])
        await new Keyring().key({ secret: "DIGEST_KEY" }, { algorithm }, direction, env);
      const shown = await here.run("keygen", "DIGEST_KEY", "--public");
      const { isKeyPair } = ALGORITHMS[algorithm];
      const pem = isKeyPair ? await opensslPublic(env.DIGEST_KEY) : "";
      expect([made.stdout, shown.stdout, shown.code]).toEqual([pem, pem, isKeyPair ? 0 : 2]);
    },
  );

  test("gives a keyed digest's secret only a name that the Worker would read", async () => {
    const here = project();
    const { code, stderr } = await here.run("keygen", "PAY", "--algorithm", "MD5");
    expect([code, stderr]).toEqual([2, expect.stringContaining("keygen DIGEST_PAY")]);
    expect(existsSync(here.path(".dev.vars"))).toBe(false);
  });

  const { privateKey, publicKey } = keyPair();
  test.for([
    ["UTF-16", utf16(privateKey)],
    ["PKCS#1 DER", createPrivateKey(privateKey).export({ type: "pkcs1", format: "der" })],
    ["a JWK", createPrivateKey(privateKey).export({ format: "jwk" })],
  ])("prints the public half of a file in %s", async ([, key]) => {
    expect((await project({ key }).run("keygen", "--public", "--from", "key")).stdout).toBe(
      publicKey,
    );
  });

  test("writes a live key's public half to a file, and keeps the one before", async () => {
    const here = project();
    const make = () => here.run("keygen", "--stdout", "-a", "ES256", "--public-file", "public.pem");
    const [first, second] = [await make(), await make()];
    expect([here.read("public.pem.bak"), here.read("public.pem")]).toEqual([
      await opensslPublic(first.stdout),
      await opensslPublic(second.stdout),
    ]);
  });

  test("never leaves the pipe to wrangler empty, even where that file cannot be written", async () => {
    const { code, stdout, stderr } = await project().run(
      "keygen",
      "--stdout",
      "--public-file",
      "no/such.pem",
    );
    const pem = createPublicKey(stdout).export({ type: "spki", format: "pem" });
    expect([code, stderr]).toEqual([2, expect.stringContaining(pem)]);
  });
});
