import { verify } from "node:crypto";
import { readFileSync } from "node:fs";
import { expect, it } from "vitest";
import { blocksOf } from "../support/docs.ts";
import { signing, useEdge } from "../support/edge.ts";
import { answer } from "../support/http.ts";

const page = readFileSync("docs/formats.md", "utf8");
const [partner] = blocksOf("docs/formats.md", "jsonc");
const [spread] = blocksOf("docs/envelopes.md", "jsonc");
const envelopes = [...page.matchAll(/^\| `([\w-]+)` \| `([[{].*?)` \| `(.*)` \|$/gm)].map((row) =>
  row.slice(1),
);
const edge = useEdge(null);

it("the table of envelopes shows what is sent", async () => {
  expect(envelopes).toHaveLength(7);
  for (const [format, success, failure] of envelopes) {
    await edge.store({ version: 1, defaults: { format } });
    expect((await edge.ask("/", { origin: answer("[1]") })).text).toBe(success);
    expect((await edge.ask("/", { origin: answer('{"msg":"no"}', 403) })).text).toBe(failure);
  }
});

it("the partner's layout signs the text that the page gives", async () => {
  await edge.store(partner);
  const { signature } = JSON.parse((await edge.ask("/", { origin: answer("[1]") })).text);
  const signed = /the signed text is `(.*?)`/.exec(page)[1];
  const holds = (text) =>
    verify("sha256", Buffer.from(text), signing.publicKey, Buffer.from(signature, "hex"));
  expect([holds(signed), holds(signed.replace("[1]", "[2]"))]).toEqual([true, false]);
});

it("the wrap example spreads a success and translates a failure", async () => {
  await edge.store(spread);
  expect((await edge.ask("/", { origin: answer('{"a":1}') })).text).toBe('{"errcode":0,"a":1}');
  const missing = await edge.ask("/", {
    origin: answer("{}", 404),
    headers: { "accept-language": "zh-CN" },
  });
  expect(missing.text).toBe('{"errcode":40400,"errmsg":"未找到"}');
});
