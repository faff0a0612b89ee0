// The built-in webhook formats against each provider's own library, or its documented recipe.
import { createHmac, randomBytes } from "node:crypto";
import * as octokit from "@octokit/webhooks-methods";
import { Webhook } from "standardwebhooks";
import Stripe from "stripe";
import twilio from "twilio";
import { describe, expect, it } from "vitest";
import { useEdge } from "../support/edge.ts";

const event = '{ "id":9223372036854775807, "note":"茶 a+b\\/", "amount":12.50 }\n';
const tamper = (text) => text.replace("12.50", "92.50");
const now = () => Math.floor(Date.now() / 1000);
const hmac = (secret, text, encoding) => createHmac("sha256", secret).update(text).digest(encoding);
const succeeds = (run) =>
  Promise.resolve()
    .then(run)
    .then(
      (result) => result !== false,
      () => false,
    );
const newSecret = (encoding, prefix = "") => prefix + randomBytes(24).toString(encoding);

const slack = (secret, body, time) => `v0=${hmac(secret, `v0:${time}:${body}`, "hex")}`;

/** `sign` gives a delivery's headers, and `verify` throws or gives false to refuse one. */
const PROVIDERS = {
  "stripe-webhook": {
    secret: () => newSecret("hex", "whsec_"),
    isTimed: true,
    sign: (secret, payload, timestamp) => ({
      "stripe-signature": Stripe.webhooks.generateTestHeaderString({ payload, secret, timestamp }),
    }),
    verify: (secret, body, headers) =>
      Stripe.webhooks.constructEvent(body, headers["stripe-signature"], secret),
  },
  "github-webhook": {
    secret: () => newSecret("hex", "a secret with spaces "),
    sign: async (secret, body) => ({ "x-hub-signature-256": await octokit.sign(secret, body) }),
    verify: (secret, body, headers) => octokit.verify(secret, body, headers["x-hub-signature-256"]),
  },
  "standard-webhooks": {
    secret: () => newSecret("base64", "whsec_"),
    isTimed: true,
    sign: (secret, body, time) => ({
      "webhook-id": "msg_2KWPBgLlAfxdpx2AI54pPJ85f4W",
      "webhook-timestamp": time,
      "webhook-signature": new Webhook(secret).sign(
        "msg_2KWPBgLlAfxdpx2AI54pPJ85f4W",
        new Date(time * 1000),
        body,
      ),
    }),
    verify: (secret, body, headers) => new Webhook(secret).verify(body, headers),
  },
  "slack-webhook": {
    secret: () => newSecret("hex"),
    isTimed: true,
    sign: (secret, body, time) => ({
      "x-slack-request-timestamp": time,
      "x-slack-signature": slack(secret, body, time),
    }),
    verify: (secret, body, headers) =>
      headers["x-slack-signature"] === slack(secret, body, headers["x-slack-request-timestamp"]),
  },
  "shopify-webhook": {
    secret: () => newSecret("hex", "shpss_"),
    sign: (secret, body) => ({ "x-shopify-hmac-sha256": hmac(secret, body, "base64") }),
    verify: (secret, body, headers) =>
      headers["x-shopify-hmac-sha256"] === hmac(secret, body, "base64"),
  },
};

const secrets = {
  ...Object.fromEntries(Object.entries(PROVIDERS).map(([name, { secret }]) => [name, secret()])),
  "twilio-webhook": newSecret("hex"),
};
const binding = (name) => name.toUpperCase().replace("-", "_");
const edge = useEdge(
  {
    version: 1,
    routes: Object.keys(secrets).flatMap((name) => [
      { match: `/in/${name}`, requestFormat: name, keys: { verify: binding(name) } },
      {
        match: `/out/${name}`,
        originRequestFormat: name,
        keys: { originSign: binding(name) },
        trustCallers: true,
      },
    ]),
  },
  {
    bindings: Object.fromEntries(
      Object.entries(secrets).map(([name, text]) => [binding(name), text]),
    ),
  },
);
const post = (path, body, headers = {}) =>
  edge.ask(path, {
    method: "POST",
    body,
    headers: { "content-type": "application/json", ...headers },
  });
const refused = (cause) => ({ status: 401, cause, seen: undefined });

describe.each(Object.entries(PROVIDERS))("%s", (name, provider) => {
  const secret = secrets[name];

  it("delivers the provider's event byte for byte, but not a changed one", async () => {
    const headers = await provider.sign(secret, event, now());
    expect((await post(`/in/${name}`, event, headers)).seen?.text).toBe(event);
    expect(await post(`/in/${name}`, tamper(event), headers)).toMatchObject(
      refused("bad_signature"),
    );
  });

  it("refuses another secret, and no signature", async () => {
    const headers = await provider.sign(provider.secret(), event, now());
    expect(await post(`/in/${name}`, event, headers)).toMatchObject(refused("bad_signature"));
    expect(await post(`/in/${name}`, event)).toMatchObject(refused("bad_signature"));
  });

  if (provider.isTimed) {
    it("refuses an old event", async () => {
      const headers = await provider.sign(secret, event, now() - 900);
      expect(await post(`/in/${name}`, event, headers)).toMatchObject(refused("stale_message"));
    });
  }

  it("sends an event that the provider's verifier takes, but not once it is changed", async () => {
    const { text, headers } = (await post(`/out/${name}`, event)).seen;
    expect(text).toBe(event);
    expect(await succeeds(() => provider.verify(secret, text, headers))).toBe(true);
    expect(await succeeds(() => provider.verify(secret, tamper(text), headers))).toBe(false);
  });
});

describe("while a secret is being replaced", () => {
  const bothOf = (name, header, time = now()) =>
    [PROVIDERS[name].secret(), secrets[name]].map((secret) => {
      const headers = PROVIDERS[name].sign(secret, event, time);
      return { headers, value: headers[header] };
    });

  it("stripe-webhook finds its signature among several, and passes over other schemes", async () => {
    const [old, current] = bothOf("stripe-webhook", "stripe-signature");
    const header = `${old.value},${current.value.replace(/^t=\d+,/, "")},v0=00`;
    const got = await post("/in/stripe-webhook", event, { "stripe-signature": header });
    expect(got.seen?.text).toBe(event);
  });

  it("standard-webhooks does too", async () => {
    const [old, current] = bothOf("standard-webhooks", "webhook-signature");
    const headers = {
      ...old.headers,
      "webhook-signature": `v1a,AA== ${old.value} ${current.value}`,
    };
    expect((await post("/in/standard-webhooks", event, headers)).seen?.text).toBe(event);
  });
});

it("slack-webhook passes a slash command's form on as it came", async () => {
  const form = "command=%2fpay&text=a%20b";
  const headers = {
    ...PROVIDERS["slack-webhook"].sign(secrets["slack-webhook"], form, now()),
    "content-type": "application/x-www-form-urlencoded",
  };
  expect((await post("/in/slack-webhook", form, headers)).seen?.text).toBe(form);
});

describe("twilio-webhook", () => {
  const token = secrets["twilio-webhook"];
  const fields = { To: "+15005550006", Body: "茶 & 12.50", ToCity: "", ApiVersion: "2010-04-01" };
  const path = "/in/twilio-webhook?shop=7";
  const send = (sent, sentPath = path) =>
    post(sentPath, `${new URLSearchParams(sent)}`, {
      "content-type": "application/x-www-form-urlencoded",
      "x-twilio-signature": twilio.getExpectedTwilioSignature(token, edge.url + path, fields),
    });

  it("delivers the form as an object, with its empty fields and its query", async () => {
    expect((await send(fields)).seen).toMatchObject({ url: path, text: JSON.stringify(fields) });
  });

  it("refuses a changed field, an added empty one, and another URL", async () => {
    expect(await send({ ...fields, To: "+15005550007" })).toMatchObject(refused("bad_signature"));
    expect(await send({ ...fields, Admin: "" })).toMatchObject(refused("bad_signature"));
    expect(await send(fields, path.replace("7", "8"))).toMatchObject(refused("bad_signature"));
  });

  it("sends a form that validateRequest takes, but not once it is changed", async () => {
    const { url, text, headers } = (await post("/out/twilio-webhook?a=1", JSON.stringify(fields)))
      .seen;
    const validates = (form) =>
      twilio.validateRequest(
        token,
        headers["x-twilio-signature"],
        edge.upstream.url + url,
        Object.fromEntries(new URLSearchParams(form)),
      );
    expect([validates(text), validates(tamper(text))]).toEqual([true, false]);
  });
});
