// The preview beside the Worker in workerd: the same messages, in every built-in format and all four directions.
import { randomBytes } from "node:crypto";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { clientKeys, formatOf } from "../../src/client/options.ts";
import { BUILT_IN } from "../../src/format/built-in.ts";
import { withAnyId } from "../../src/format/format.ts";
import { messageContext, requestMessage, responseMessage } from "../../src/format/message.ts";
import { open, seal } from "../../src/format/pipeline.ts";
import { Body } from "../../src/http/body.ts";
import { compilePolicy } from "../../src/policy/compile.ts";
import { Stamp } from "../../src/template/scope.ts";
import { specOf } from "../../src/workbench/diagnose/trial.ts";
import { simulate } from "../../src/workbench/preview.ts";
import { useEdge } from "../support/edge.ts";
import { answer } from "../support/http.ts";
import { keyPair } from "../support/keys.ts";

const SEED = 20270102;
const NAMES = Object.keys(BUILT_IN).filter((name) => name !== "raw");
const SETTINGS = ["requestFormat", "originFormat", "originRequestFormat", "format"];
const VARS = { app_id: "2021", mchid: "1900" };
const QUERY = "?method=pay.query";

function newKeys() {
  const [signing, cipher] = [keyPair(), keyPair()];
  return {
    RSA: signing.privateKey,
    RSA_PUBLIC: signing.publicKey,
    CIPHER: cipher.privateKey,
    CIPHER_PUBLIC: cipher.publicKey,
    DIGEST_SHARED: randomBytes(24).toString("hex"),
    AES: randomBytes(32).toString("base64"),
  };
}
const [SECRETS, STRANGERS] = [newKeys(), newKeys()];

/** The names of the secrets that a format signs, verifies, encrypts and decrypts with. */
function secretsOf(name) {
  const algorithms = formatOf({ format: name }).steps.map(({ facts }) => facts.key?.algorithm);
  const isShared = algorithms.some((each) => /^(HS|MD5)/.test(each));
  const [sign, verify] = isShared ? ["DIGEST_SHARED", "DIGEST_SHARED"] : ["RSA", "RSA_PUBLIC"];
  const isPair = algorithms.includes("RSA-PKCS1");
  return { sign, verify, encrypt: isPair ? "CIPHER_PUBLIC" : "AES", decrypt: "CIPHER" };
}

/** The state of a route's keys: as they should be, not named, not set, or no keys at all. */
const KEY_STATES = {
  good: (secret) => ({ secret, id: "k1" }),
  unnamed: () => undefined,
  unset: (secret) => ({ secret: `${secret}_UNSET`, id: "k1" }),
  damaged: (secret) => ({ secret: `${secret}_DAMAGED`, id: "k1", encoding: "hex" }),
};

function routeOf(setting, name, state) {
  const { sign, verify, encrypt, decrypt } = secretsOf(name);
  const roles = {
    requestFormat: { verify, encrypt, decrypt },
    originFormat: { origin: verify, originEncrypt: encrypt, decrypt },
    originRequestFormat: { originSign: sign, originEncrypt: encrypt },
    format: { sign, encrypt },
  }[setting];
  const keys = Object.entries(roles).map(([role, secret]) => [role, KEY_STATES[state](secret)]);
  return {
    match: `/${setting}/${name}/${state}`,
    [setting]: name,
    keys: Object.fromEntries(keys),
    ...(setting === "originRequestFormat" && { trustCallers: true }),
  };
}

/** A response has no query, so no policy can give it the one format that writes to that. */
const namesFor = (setting) =>
  NAMES.filter((name) => /request/i.test(setting) || name !== "alipay-v2-request");

const routes = SETTINGS.flatMap((setting) =>
  namesFor(setting).flatMap((name) =>
    Object.keys(KEY_STATES).map((state) => routeOf(setting, name, state)),
  ),
);
const TEXT = JSON.stringify({ version: 1, defaults: { vars: VARS }, routes });
const policy = compilePolicy(TEXT);
const damaged = Object.keys(SECRETS).map((name) => [`${name}_DAMAGED`, "-----BEGIN nothing"]);
const secrets = { ...SECRETS, ...Object.fromEntries(damaged), SIGNING_KEY: SECRETS.RSA };
const edge = useEdge(TEXT, { bindings: { ...secrets, POLICY_TTL: "3600" } });

/** Runs steps over a message, as a caller or an origin would. Without a `status` it is a request. */
async function pass(run, spec, name, { url, status, headers, body }, { keys = SECRETS, age = 0 }) {
  const format = formatOf({ format: spec });
  const request = { method: "POST", url: new URL(url), headers: new Headers() };
  const parts = [new Headers(headers), Body.of(new Uint8Array(body))];
  const message = status
    ? responseMessage(status, ...parts)
    : requestMessage({ ...request, headers: parts[0] }, parts[1]);
  const named = Object.entries(secretsOf(name)).map(([role, secret]) => [
    role,
    { key: keys[secret], id: "k1" },
  ]);
  const loaded = await clientKeys(
    format,
    run === seal ? "seal" : "open",
    Object.fromEntries(named),
  );
  const context = messageContext({
    peer: "worker",
    request: status ? request : message,
    state: { id: "r1", vars: new Map(Object.entries(VARS)) },
    keys: withAnyId(loaded),
    stamp: new Stamp(() => Date.now() - age),
  });
  await run(format, message, context);
  return {
    url: status ? url : message.url.href,
    status,
    headers: Object.fromEntries(message.headers),
    body: Buffer.from(await message.content.body.whole(Infinity)),
  };
}

const numbers = fc.sample(fc.nat(), { seed: SEED, numRuns: 1000 });
const words = fc.sample(fc.stringMatching(/^[a-z][a-z &=+%值é]{0,12}[a-z]$/), {
  seed: SEED,
  numRuns: 1000,
});

function plainOf(name, url, status) {
  const at = NAMES.indexOf(name);
  const body = Buffer.from(JSON.stringify({ order: words[at], note: words[at + 100] }));
  return { url, status, headers: { "content-type": "application/json" }, body };
}

/** The bytes with one of them changed, at a place that the seed chooses. */
function changed(bytes, round) {
  const copy = Buffer.from(bytes);
  const at = numbers[round] % copy.length;
  copy[at] = copy[at] === 0x61 ? 0x62 : 0x61;
  return copy;
}

/** The message without each member of its signature in turn. */
async function* lackingMembers(name, plain) {
  const { steps } = formatOf({ format: name });
  const end = steps.findIndex(({ facts }) => facts.output.kind === "members") + 1;
  if (end === 0) return;
  const signed = await pass(seal, specOf(steps.slice(0, end)), name, plain, {});
  for (const { name: member } of steps[end - 1].facts.output.members.members) {
    const body = Buffer.from(JSON.stringify({ ...JSON.parse(signed.body), [member]: undefined }));
    const rest = await pass(seal, specOf(steps.slice(end)), name, { ...signed, body }, {});
    yield [
      `without ${member}`,
      rest,
      { isBare: steps[end - 1].facts.output.members.members.length === 1 && end === steps.length },
    ];
  }
}

/** Valid, forged, stale and incomplete messages. One that `isBare` has no part of a signature left. */
async function* messagesOf(name, plain) {
  const valid = await pass(seal, name, name, plain, {});
  const { protects, addsHeaders } = formatOf({ format: name });
  yield ["valid", valid];
  yield ["stale", await pass(seal, name, name, plain, { age: 3_600_000 })];
  yield ["forged", await pass(seal, name, name, plain, { keys: STRANGERS })];
  // Where nothing is signed, a changed envelope is JSON like any other.
  const isBare = !protects;
  for (const round of [0, 1, 2].map((each) => NAMES.indexOf(name) * 3 + each))
    yield [`changed ${round}`, { ...valid, body: changed(valid.body, round) }, { isBare }];
  yield ["cut short", { ...valid, body: valid.body.subarray(0, -3) }, { isBare }];
  for (const header of [...addsHeaders.keys()].map((each) => each.toLowerCase())) {
    const { [header]: value, ...others } = valid.headers;
    const headers = { ...others, [header]: `${changed(value, value.length)}` };
    yield [`changed ${header}`, { ...valid, headers }];
    const isBare = addsHeaders.size === 1 && valid.body.equals(plain.body);
    yield [`without ${header}`, { ...valid, headers: others }, { isBare }];
  }
  yield* lackingMembers(name, plain);
}

const plainRequest = (name, path) => plainOf(name, edge.url + path + QUERY);
const plainAnswer = (name, path) => plainOf(name, edge.upstream.url + path + QUERY, 200);

/** What the Worker and the preview each make of a request and the origin's answer to it. */
async function bothOf(request, reply, options) {
  const { pathname, search } = new URL(request.url);
  const headers = { ...request.headers, "x-request-id": "r1" };
  const real = await edge.ask(pathname + search, {
    method: "POST",
    headers,
    body: request.body,
    origin: answer(reply.body, reply.status, { "content-type": null, ...reply.headers }),
  });
  const shown = await simulate(policy, {
    request: `POST ${request.url}`,
    requestHeaders: Object.entries(headers),
    requestBody: new Uint8Array(request.body),
    origin: {
      status: reply.status,
      headers: Object.entries(reply.headers),
      body: new Uint8Array(reply.body),
      asIs: options?.asIs,
    },
    defaultOrigin: edge.upstream.url,
    secrets,
    ...options,
  });
  const { originRequest: asked, preview } = shown;
  return {
    preview,
    worker: {
      status: real.status,
      cause: real.cause,
      asked: real.seen && {
        url: edge.upstream.url + real.seen.url,
        headers: real.seen.headers,
        body: real.seen.body,
      },
      reply: { url: request.url, status: real.status, headers: real.headers, body: real.bytes },
    },
    shown: {
      status: preview.response.status,
      cause: preview.fault?.code,
      asked: asked && {
        url: asked.url.href,
        headers: Object.fromEntries(asked.headers),
        body: Buffer.from(asked.body),
      },
      reply: {
        url: request.url,
        status: shown.reply.status,
        headers: Object.fromEntries(shown.reply.headers),
        body: Buffer.from(shown.reply.body),
      },
    },
  };
}

const bytesOf = (message) => message && `${message.url} ${message.body.toString("latin1")}`;
const outcomeOf = ({ status, cause, asked, reply }) => ({
  status,
  cause,
  asked: bytesOf(asked),
  reply: bytesOf(reply),
});

describe.for(["requestFormat", "originFormat"])("as %s", (setting) => {
  const sender = setting === "requestFormat" ? "caller" : "origin";
  const plainAt = sender === "caller" ? plainRequest : plainAnswer;
  const send = (name, path, message, options) =>
    sender === "caller"
      ? bothOf(message, plainAnswer(name, path), options)
      : bothOf(plainRequest(name, path), message, options);

  test.for(namesFor(setting))("%s is judged as the Worker judges it", async (name) => {
    const path = `/${setting}/${name}/good`;
    const { signs, toleranceSeconds } = formatOf({ format: name });
    const causes = {};
    for await (const [kind, message, { isBare } = {}] of messagesOf(name, plainAt(name, path))) {
      let { worker, shown, preview } = await send(name, path, message);
      if (isBare && preview.samples[sender]?.sealed)
        ({ worker, shown, preview } = await send(name, path, message, { asIs: true }));
      expect(outcomeOf(shown), kind).toEqual(outcomeOf(worker));
      expect(preview.throwaways, kind).toEqual([]);
      causes[kind] = shown.cause;
    }
    expect(causes.valid).toBeUndefined();
    if (signs) expect(causes.forged).toBe("bad_signature");
    if (toleranceSeconds)
      expect(causes.stale).toBe(sender === "caller" ? "stale_message" : "bad_signature");
  });

  test.for(namesFor(setting))(
    "%s fails as the Worker does for want of a usable key",
    async (name) => {
      for (const state of ["unnamed", "unset", "damaged"]) {
        const path = `/${setting}/${name}/${state}`;
        const plain = plainAt(name, path);
        const valid = await pass(seal, name, name, plain, {});
        const { worker, shown } = await send(name, path, valid);
        expect(outcomeOf(shown), state).toEqual(outcomeOf(worker));
        expect(shown.cause, state).toBe(
          formatOf({ format: name }).protects ? "key_unavailable" : undefined,
        );

        // A plain sample stands for the valid one. Only a key that is not set here gets a throwaway.
        const typed = await send(name, path, plain);
        const hasThrowaway = typed.preview.throwaways.length > 0;
        expect(hasThrowaway, state).toBe(state === "unset" && shown.cause !== undefined);
        expect(typed.shown.cause, state).toBe(hasThrowaway ? undefined : worker.cause);
      }
    },
  );
});

describe.for(["originRequestFormat", "format"])("as %s", (setting) => {
  const part = setting === "format" ? "reply" : "asked";
  const plainAt = setting === "format" ? plainAnswer : plainRequest;
  const send = (name, path, message, options) =>
    setting === "format"
      ? bothOf(plainRequest(name, path), message, options)
      : bothOf(message, plainAnswer(name, path), options);

  /** Each message has a time and a nonce of its own, so it is compared as its receiver opens it. */
  async function opened(name, outcome) {
    const sent = outcome[part];
    const plain =
      sent && (await pass(open, name, name, sent, {}).then(bytesOf, ({ code }) => code));
    return { status: outcome.status, cause: outcome.cause, plain, calls: !!outcome.asked };
  }

  test.for(namesFor(setting))("%s seals what the Worker seals", async (name) => {
    const path = `/${setting}/${name}/good`;
    const plain = plainAt(name, path);
    const { protects } = formatOf({ format: name });
    const all = [["plain", plain]];
    // What comes in may itself look sealed, or half so.
    for await (const each of messagesOf(name, plain)) all.push(each);
    for (const [kind, message] of all) {
      const { worker, shown } = await send(name, path, message);
      expect(await opened(name, shown), kind).toEqual(await opened(name, worker));
      if (!protects) expect(outcomeOf(shown), kind).toEqual(outcomeOf(worker));
      if (kind === "plain") expect((await opened(name, shown)).plain).toContain('"order"');
    }
  });

  test.for(namesFor(setting))(
    "%s fails as the Worker does for want of a usable key",
    async (name) => {
      for (const state of ["unnamed", "unset", "damaged"]) {
        const path = `/${setting}/${name}/${state}`;
        const options = state === "unset" ? { throwaways: false } : {};
        const { worker, shown } = await send(name, path, plainAt(name, path), options);
        expect([shown.status, shown.cause], state).toEqual([worker.status, worker.cause]);
      }
    },
  );
});
