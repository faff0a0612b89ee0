import { spawnSync } from "node:child_process";
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { STATUS_CODES } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { afterAll, describe, expect, it } from "vitest";
import { signing, useEdge } from "../support/edge.ts";
import { decoded, splitSigned } from "../support/keys.ts";

// Traffic with GitHub's API, as the Octokit project recorded it.
const SCENARIOS = "node_modules/@octokit/fixtures/scenarios/api.github.com";

function exchangeOf({ method, path, status, response, rawHeaders, responseIsBinary }) {
  const headers = {};
  for (let at = 0; at < rawHeaders.length; at += 2)
    headers[rawHeaders[at].toLowerCase()] = rawHeaders[at + 1];
  for (const name of ["content-length", "transfer-encoding", "connection"]) delete headers[name];
  const gzipped = headers["content-encoding"] === "gzip";
  // The recorder keeps binary and compressed bodies as hex, and JSON as its value.
  const wire =
    gzipped || responseIsBinary
      ? Buffer.from([response].flat().join(""), "hex")
      : Buffer.from(typeof response === "string" ? response : JSON.stringify(response));
  const body = gzipped ? gunzipSync(wire) : wire;
  const isJson = /json/.test(headers["content-type"]) && body.length > 0;
  const origin = (_request, reply) => reply.writeHead(status, headers).end(wire);
  return { method: method.toUpperCase(), path, status, headers, body, isJson, origin };
}

const recorded = readdirSync(SCENARIOS).flatMap((name) =>
  JSON.parse(readFileSync(join(SCENARIOS, name, "raw-fixture.json"), "utf8")).map(exchangeOf),
);
const successes = recorded.filter(({ status, isJson }) => status < 300 && isJson);
const empties = recorded.filter(({ status }) => status === 204 || status === 205);
const failures = recorded.filter(({ status }) => status >= 400);
const redirects = recorded.filter(({ status }) => status >= 300 && status < 400);
const files = recorded.filter(
  (each) => ![successes, empties, failures, redirects].flat().includes(each),
);

const folder = mkdtempSync(join(tmpdir(), "waxseal-github-"));
writeFileSync(join(folder, "public.pem"), signing.publicKey);
afterAll(() => rmSync(folder, { recursive: true }));

function checkedByOpenssl(text) {
  const { signed, signature, plain } = splitSigned(text);
  writeFileSync(join(folder, "signature"), signature);
  const args = ["dgst", "-sha256", "-verify", "public.pem", "-signature", "signature"];
  const verdict = (input) =>
    spawnSync("openssl", args, { cwd: folder, input, encoding: "utf8" }).stdout.trim();
  expect(verdict(signed)).toBe("Verified OK");
  expect(verdict(signed.replace('"code":', '"code":1'))).toMatch(/^Verification failure$/i);
  return plain;
}

const openers = {
  "code-data": (text) => text,
  "rsa-json": checkedByOpenssl,
  "rsa-base64-url": (text) => checkedByOpenssl(decoded(text)),
};
const routes = Object.keys(openers).map((format) => ({
  match: "/*",
  when: { header: { "X-Format": format } },
  format,
}));
const edge = useEdge({ version: 1, routes });

it("has recorded traffic of every kind", () => {
  expect(successes.length).toBeGreaterThan(50);
  for (const kind of [empties, failures, redirects, files]) expect(kind.length).toBeGreaterThan(0);
});

describe.each(Object.entries(openers))("GitHub's answers as %s", (format, opened) => {
  const replay = ({ method, path, origin }) =>
    edge.ask(path, { method, origin, headers: { "x-format": format } });

  it("holds every JSON success byte for byte", async () => {
    for (const exchange of successes) {
      const { status, text, seen } = await replay(exchange);
      expect([status, seen.url]).toEqual([exchange.status, exchange.path]);
      expect(opened(text)).toBe(
        `{"code":200,"message":"success","data":${exchange.body.toString().trim()}}`,
      );
    }
  });

  it("turns no content into null", async () => {
    for (const exchange of empties) {
      const { status, text } = await replay(exchange);
      expect([status, opened(text)]).toEqual([200, '{"code":200,"message":"success","data":null}']);
    }
  });

  it("puts every failure into the failure envelope", async () => {
    for (const exchange of failures) {
      const { status, text } = await replay(exchange);
      const data = exchange.isJson ? exchange.body.toString().trim() : "null";
      const message = JSON.stringify(JSON.parse(data)?.message ?? STATUS_CODES[status]);
      expect([status, opened(text)]).toEqual([
        exchange.status,
        `{"code":${status},"message":${message},"data":${data}}`,
      ]);
    }
  });

  it("passes redirects on", async () => {
    for (const exchange of redirects) {
      const { status, headers } = await replay(exchange);
      expect([status, headers.location]).toEqual([exchange.status, exchange.headers.location]);
    }
  });

  it("passes a file whole, or refuses it where it would go unsigned", async () => {
    const real = files.filter(({ headers }) => !/^text\/plain/.test(headers["content-type"]));
    expect(real.length).toBeGreaterThan(0);
    for (const exchange of real) {
      const { status, cause, bytes } = await replay(exchange);
      if (format === "code-data") expect([status, bytes]).toEqual([exchange.status, exchange.body]);
      else expect([status, cause]).toEqual([502, "unsupported_body"]);
    }
  });
});
