import { createPublicKey, randomBytes } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { calculateJwkThumbprint } from "jose";
import { describe, expect, it } from "vitest";
import { unstable_readConfig } from "wrangler";
import { open, seal } from "../../src/client/index.ts";
import { signedRequest } from "../opening/senders.ts";
import { signing, useEdge } from "../support/edge.ts";
import { keyPair, verified } from "../support/keys.ts";
import { blocks, findTool, logOf, need, policiesIn, run, useFolder } from "./tools.ts";

const cwd = useFolder();
const [acme, globex, forAcme, next] = [keyPair(), keyPair(), keyPair(), keyPair()];
const [partners, ...rotation] = policiesIn("keys");
const [oldAes, newAes] = [randomBytes(16).toString("base64"), randomBytes(32).toString("base64")];
const thumbprint = ({ publicKey }) => calculateJwkThumbprint(createPublicKey(publicKey));

describe("keys in Worker secrets", () => {
  const edge = useEdge(null, {
    bindings: {
      ACME_PUBLIC_KEY: acme.publicKey,
      GLOBEX_PUBLIC_KEY: globex.publicKey,
      KEY_FOR_ACME: forAcme.privateKey,
      NEXT_KEY: next.privateKey,
      MAC: "a shared secret",
      OLD_AES: oldAes,
      NEW_AES: newAes,
    },
  });
  const jwks = async () => JSON.parse((await edge.ask("/_waxseal/jwks.json")).text);
  const from = (name, pair, more) => {
    const headers = {
      ...signedRequest("GET", "/partner/x", "", pair.privateKey),
      ...(name && { "x-partner": name }),
      ...more,
    };
    return edge.ask("/partner/x", { headers });
  };

  it("each partner has its own keys, and the origin learns which one was verified", async () => {
    await edge.store(partners);
    const first = await from("acme", acme, { "x-verified-partner": "globex" });
    expect([first.seen.headers["x-verified-partner"], first.headers.vary]).toEqual([
      "acme",
      "X-Partner",
    ]);
    expect(verified(first.text, forAcme.publicKey)).toContain('"code":200');
    expect(() => verified(first.text, signing.publicKey)).toThrow("does not verify");
    expect(verified((await from("globex", globex)).text, signing.publicKey)).toContain(
      '"code":200',
    );
  });
  it("a partner cannot pass as another, or as none", async () => {
    await edge.store(partners);
    for (const [name, cause] of [
      ["globex", "bad_signature"],
      ["other", "no_route"],
      [undefined, "no_route"],
    ]) {
      expect(await from(name, acme)).toMatchObject({ cause, seen: undefined });
    }
  });

  it("the JWKS holds our public halves in use, once each, and nothing else", async () => {
    await edge.store({
      version: 1,
      defaults: { format: "rsa-json" },
      routes: [
        { match: "/a", format: "jws-detached" },
        { match: "/b", keys: { sign: { secret: "KEY_FOR_ACME", id: "named" } } },
        { match: "/unused", format: "code-data", keys: { sign: "NEXT_KEY" } },
        {
          match: "/mac",
          format: { jws: { algorithm: "HS256" } },
          keys: { sign: { secret: "MAC", id: "mac" } },
        },
        {
          match: "/in",
          requestFormat: ["rsa-sign", { jwe: {} }],
          keys: { verify: "ACME_PUBLIC_KEY", decrypt: "NEXT_KEY" },
        },
      ],
      publish: [{ public: globex.publicKey }, "SIGNING_KEY"],
    });
    const listed = async (pair, use, kid) => ({
      ...createPublicKey(pair.publicKey).export({ format: "jwk" }),
      use,
      kid: kid ?? (await thumbprint(pair)),
    });
    const wanted = [
      listed(signing, "sig"),
      listed(forAcme, "sig", "named"),
      listed(next, "enc"),
      listed(globex, "sig"),
    ];
    expect((await jwks()).keys).toEqual(await Promise.all(wanted));
    expect((await edge.ask("/_waxseal/health")).status).toBe(200);
  });

  it("an unusable key stops only its own route, before the origin, and is named only in the log", async () => {
    await edge.store({
      version: 1,
      defaults: { format: "rsa-json" },
      routes: [
        { match: "/sign", keys: { sign: "ACME_PUBLIC_KEY" } },
        {
          match: "/verify",
          requestFormat: "rsa-sign",
          keys: { verify: ["ACME_PUBLIC_KEY", "ABSENT"] },
        },
        { match: "/origin", originFormat: "rsa-json" },
      ],
    });
    for (const [path, detail] of [
      ["/sign", "secret ACME_PUBLIC_KEY: it is a public key, and the private one is needed"],
      ["/verify", "secret ABSENT: it is not set"],
      ["/origin", "the route names no keys.origin"],
    ]) {
      const got = await edge.ask(path);
      expect([got.status, got.cause, got.seen]).toEqual([500, "key_unavailable", undefined]);
      expect(got.text).not.toMatch(/ACME|ABSENT|"sign"/);
      expect((await logOf(edge, got)).detail).toContain(detail);
    }
    expect((await edge.ask("/other")).status).toBe(200);
    expect((await jwks()).keys).toHaveLength(1);
    const health = await edge.ask("/_waxseal/health");
    expect(health.status).toBe(503);
    expect((await logOf(edge, health)).detail).toContain("it is not set (routes[1])");
  });

  /** Stores each policy in turn while `call` runs without pause. A caller moves on only after a policy is in force. */
  async function underTraffic(policies, call, catchUp) {
    for (const [stage, policy] of policies.entries()) {
      let stored = false;
      const callers = [1, 2, 3].map(async () => {
        while (!stored) await call();
        await call();
      });
      await edge.store(policy);
      stored = true;
      await Promise.all(callers);
      await catchUp(stage);
    }
  }

  it("rotating our key as the docs say fails no request, though the caller's JWKS is always one step old", async () => {
    await edge.store({ version: 1, defaults: { format: "rsa-json" } });
    const before = await jwks();
    let known = before;
    const call = async (verify = known) =>
      open(await fetch(edge.url), { format: "rsa-json", keys: { verify } });
    await underTraffic(rotation, call, async () => {
      known = await jwks();
    });
    expect(known.keys.map(({ kid }) => kid)).toEqual([await thumbprint(next)]);
    await expect(call(before)).rejects.toMatchObject({ code: "bad_signature" });
  });

  it.for([
    [
      "verify",
      "rsa-sign",
      ["ACME_PUBLIC_KEY", "GLOBEX_PUBLIC_KEY"],
      [{ sign: acme.privateKey }, { sign: globex.privateKey }],
    ],
    [
      "decrypt",
      { jwe: {} },
      ["SIGNING_KEY", "NEXT_KEY"],
      [{ encrypt: signing.publicKey }, { encrypt: next.publicKey }],
    ],
    [
      "encrypt",
      { encrypt: {} },
      ["OLD_AES", "NEW_AES"],
      [{ encrypt: oldAes }, { encrypt: newAes }],
    ],
  ])(
    "rotating the %s key through a list fails no request",
    async ([role, format, [older, newer], [oldKeys, newKeys]]) => {
      const policyWith = (keys) => ({
        version: 1,
        defaults: { requestFormat: format, keys: { [role]: keys } },
      });
      const statusWith = async (keys) => {
        const response = await fetch(
          await seal(new Request(edge.url, { method: "POST", body: "{}" }), { format, keys }),
        );
        await response.arrayBuffer();
        return response.status;
      };
      await edge.store(policyWith(older));
      let keys = oldKeys;
      const call = async () => expect(await statusWith(keys)).toBe(200);
      await underTraffic(
        [policyWith([older, newer]), policyWith([newer, older]), policyWith(newer)],
        call,
        () => {
          keys = newKeys;
        },
      );
      expect(await statusWith(oldKeys)).toBe(role === "verify" ? 401 : 400);
    },
  );

  it("the page's command prints the JWKS", async (context) => {
    need(context, findTool("curl", ["--version"]), "curl");
    await edge.store(rotation[0]);
    const { stdout } = await run(["sh", "-ec", blocks("keys", "sh")[1]], {
      env: { API: edge.url },
    });
    expect(JSON.parse(stdout).keys).toHaveLength(2);
  });
});

describe("a key in a Secrets Store, bound as the docs say", () => {
  writeFileSync(join(cwd, "wrangler.toml"), blocks("keys", "toml")[0]);
  const [{ binding, ...store }] = unstable_readConfig({
    config: join(cwd, "wrangler.toml"),
  }).secrets_store_secrets;
  const policy = { version: 1, defaults: { format: "rsa-json", keys: { sign: binding } } };
  const edge = useEdge(policy, { secretsStoreSecrets: { [binding]: store } });

  it("is unavailable until the store has it, and then signs", async (context) => {
    need(context, findTool("openssl", ["version"]), "openssl");
    expect(await edge.ask("/")).toMatchObject({ cause: "key_unavailable", seen: undefined });

    expect((await run(["sh", "-ec", blocks("keys", "sh")[0]], { cwd })).code).toBe(0);
    const [privateKey, publicKey] = ["private.pem", "public.pem"].map((name) =>
      readFileSync(join(cwd, name), "utf8"),
    );
    await (await edge.miniflare.getSecretsStoreSecretAPI(binding))().create(privateKey);
    expect(verified((await edge.ask("/")).text, publicKey)).toBe(
      '{"code":200,"message":"success","data":{}}',
    );
    expect((await edge.ask("/_waxseal/jwks.json")).text).toContain(await thumbprint({ publicKey }));
  });
});
