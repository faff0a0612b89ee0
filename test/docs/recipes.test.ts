import { createHmac, sign } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { sign as signForGitHub } from "@octokit/webhooks-methods";
import { parse } from "jsonc-parser";
import Stripe from "stripe";
import twilio from "twilio";
import { describe, expect, it } from "vitest";
import { textOf } from "../../src/bytes/bytes.ts";
import { waxseal } from "../../src/index.ts";
import { compilePolicy } from "../../src/policy/compile.ts";
import { simulate } from "../../src/workbench/preview.ts";
import { MAIN, project, start } from "../cli/run.ts";
import { blocksIn } from "../support/docs.ts";
import { useEdge } from "../support/edge.ts";
import { answer } from "../support/http.ts";
import { call } from "../support/in-process.ts";
import { keyPair } from "../support/keys.ts";
import { abridged } from "./abridged.ts";
import { scratchFolder } from "./scratch.ts";

const recipes = readFileSync("docs/recipes.md", "utf8").split(/^## /m).slice(1);
const recipe = (words) => recipes.find((text) => text.startsWith(words));
const policyIn = (text) => blocksIn(text, "jsonc")[0];
const edge = useEdge(null);
const secret = crypto.randomUUID();

/** A table's cell: a status or a request line, then headers and a body, each in backticks. */
function messageIn(cell) {
  const spans = [...cell.matchAll(/`(.*?)`/g)].map(([, span]) => span);
  const status = Number.parseInt(cell, 10) || undefined;
  const line = status ? undefined : spans.shift();
  const headers = spans.flatMap((span) => (/^[\w-]+: /.test(span) ? [span.split(": ")] : []));
  return { status, line, headers, body: spans[headers.length] };
}

const rows = recipes.flatMap((text) =>
  [...text.matchAll(/^\| (`[A-Z]+ .*?) \| (.*?) \| (\d{3} .*) \|$/gm)].map(([, ...cells]) => [
    text.split("\n")[0],
    ...cells,
    policyIn(text),
  ]),
);

it("no row of a table of requests is passed over", () => {
  const tables = recipes.join("").match(/^\| Request \|.*\n.*\n(\|.*\n)+/gm);
  expect(rows).toHaveLength(tables.join("").split("\n").length - 1 - 2 * tables.length);
});

it.each(rows)("%s: %s", async (_title, sent, answered, received, policy) => {
  const [request, origin, expected] = [sent, answered, received].map(messageIn);
  const { reply } = await simulate(compilePolicy(policy), {
    request: request.line,
    requestHeaders: request.headers,
    requestBody: request.body,
    origin: origin.status ? origin : { fails: "timeout" },
  });
  expect(reply.status).toBe(expected.status);
  for (const [name, value] of expected.headers)
    expect(reply.headers.get(name)).toMatch(abridged(value));
  if (expected.body) expect(textOf(reply.body)).toMatch(abridged(expected.body));
});

it("two older versions of the API work in both directions", async () => {
  const text = recipe("An API, two versions");
  const origin = answer(/answers with `(.*)`/.exec(text)[1]);
  const rows = [...text.matchAll(/^\| (`.*) \| (`.*) \| (.*) \|$/gm)];
  expect(rows).toHaveLength(4);
  await edge.store(policyIn(text));
  let item = "";
  for (const [, ...cells] of rows) {
    const [sent, forwarded] = cells.map(messageIn);
    const [method, path] = sent.line.split(" ");
    const headers = { "content-type": "application/json" };
    const { seen, ...got } = await edge.ask(path, { method, headers, body: sent.body, origin });
    expect([`${seen.method} ${seen.url}`, seen.text]).toEqual([
      forwarded.line,
      forwarded.body ?? "",
    ]);
    if (cells[2] !== "The same") item = cells[2].slice(1, -1);
    expect(got.text).toBe(`{"orders":[${item}]}`);
  }
});

it("the carrier gets its HMAC", async () => {
  const { originRequest } = await simulate(compilePolicy(policyIn(recipe("Call a signed"))), {
    request: "POST /carrier/parcels?a=1",
    requestBody: '{"kg":2}',
    secrets: { CARRIER_SECRET: secret },
  });
  const headers = Object.fromEntries(originRequest.headers);
  const signed = `${headers["x-timestamp"]}\nPOST\n/v2/parcels?a=1\n{"kg":2}`;
  expect(headers).toMatchObject({
    "x-app": "shop-1",
    "x-signature": createHmac("sha256", secret).update(signed).digest("hex"),
  });
});

it("webhooks that the providers' libraries signed get through, and changed ones do not", async () => {
  const echo = { fetch: async (request) => new Response(await request.text()) };
  const app = waxseal({ policy: policyIn(recipe("Verify webhooks")), origin: echo });
  const env = { STRIPE_SECRET: secret, GITHUB_SECRET: secret, TWILIO_AUTH_TOKEN: secret };
  const payload = '{"id":"7"}';
  const forStripe = Stripe.webhooks.generateTestHeaderString({ payload, secret });
  const url = "https://api.test/hooks/twilio";
  const forTwilio = twilio.getExpectedTwilioSignature(secret, url, { id: "7" });
  for (const [provider, body, headers] of [
    ["stripe", payload, { "stripe-signature": forStripe }],
    ["github", payload, { "x-hub-signature-256": await signForGitHub(secret, payload) }],
    ["twilio", "id=7", { "x-twilio-signature": forTwilio }],
  ]) {
    const post = (text) =>
      call(app, `/hooks/${provider}`, { method: "POST", body: text, headers, env });
    expect((await post(body)).text).toBe(payload);
    expect((await post(body.replace("7", "8"))).status).toBe(401);
  }
});

it("the existing Worker answers as before, in an envelope under /v2, and not without a policy", async () => {
  const text = recipe("Add waxseal");
  const file = resolve(scratchFolder(), "worker.ts");
  const main = JSON.stringify(resolve("src/index.ts"));
  writeFileSync(file, blocksIn(text, "ts")[0].replace('"waxseal"', main));
  const app = (await import(file)).default;
  expect((await call(app, "/hello", { env: {} })).cause).toBe("no_policy");
  await edge.store(policyIn(text));
  const env = { POLICIES: edge.kv };
  expect((await call(app, "/hello", { env })).text).toBe('{"hello":"world"}');
  expect(JSON.parse((await call(app, "/v2/hello", { env })).text).data).toEqual({ hello: "world" });
});

it("the handler's test passes in plain Node, and fails for another handler", async () => {
  const file = resolve(scratchFolder(), "stock.test.js");
  const main = JSON.stringify(pathToFileURL("src/index.ts"));
  async function exitCodeOf(sample) {
    writeFileSync(file, sample.replace('"waxseal"', main));
    return (await start(process.execPath, ["--test", file], {}).done).code;
  }
  const [sample] = blocksIn(recipe("Test a handler"), "js");
  expect(await exitCodeOf(sample)).toBe(0);
  expect(await exitCodeOf(sample.replace("=== 404", "=== 410"))).toBe(1);
});

describe("commands", () => {
  /** Runs the page's commands with this checkout's waxseal, and local KV for Cloudflare's. */
  async function sh({ folder }, script) {
    const npx = 'npx() { shift; "$NODE" "$MAIN" "${@/--remote/--local}"; }';
    const options = { cwd: folder, env: { NODE: process.execPath, MAIN } };
    const result = await start("bash", ["-eo", "pipefail", "-c", `${npx}\n${script}`], options)
      .done;
    expect(result.code, result.stdout + result.stderr).toBe(0);
    return result.stdout;
  }

  it("infer finds the partner's format, and open verifies the sample with it", async () => {
    const text = recipe("Match a partner");
    const partner = keyPair();
    const signature = sign("sha256", Buffer.from("order=7&total=88.80"), partner.privateKey);
    const sample = blocksIn(text, "text")[0].trim();
    const here = project({
      "sample.txt": sample.replace("kT3v…", encodeURIComponent(signature.toString("base64"))),
      "partner-public.pem": partner.publicKey,
      "policy.jsonc": policyIn(text),
    });
    const [infer, open] = blocksIn(text, "sh");
    const { format } = JSON.parse(await sh(here, `${infer.trim()} --json`));
    expect(format).toEqual(parse(policyIn(text)).formats.partner);
    expect(text).toContain(`will get: \`${(await sh(here, open)).trim()}\``);
  });

  it("CI tells of a lost signature, and publishes to each environment", async () => {
    const text = recipe("Environments");
    const here = project();
    await sh(here, recipe("Add waxseal").match(/^npx .*/m)[0]);
    const staging = '[[env.staging.kv_namespaces]]\nbinding = "POLICIES"\nid = "staging"\n';
    here.write("wrangler.toml", `${here.read("wrangler.toml")}\n${staging}`);
    here.write("policy.jsonc", policyIn(text));
    await sh(
      here,
      `git init -q && git add -A && git -c user.name=test -c user.email=test@localhost commit -qm test
       git update-ref refs/remotes/origin/main HEAD`,
    );
    here.write("policy.jsonc", policyIn(text).replace("rsa-json", "code-data"));
    const [checks, publish] = blocksIn(text, "sh");
    expect(await sh(here, checks)).toContain("loses the reply's signature");
    await sh(here, `${publish}npx waxseal diff; npx waxseal diff --env staging`);
  });
});
