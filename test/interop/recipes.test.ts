// Protocols that are not built in, as docs/protocols.md writes them, wherever formats run.
import { describe, expect, it } from "vitest";
import { seal } from "../../src/client/index.ts";
import { useEdge } from "../support/edge.ts";
import { KEY_ID, RECIPES, SECRETS } from "./recipes.ts";
import { policiesIn } from "./tools.ts";

const { formats } = policiesIn("protocols").at(-1);
const named = (secret) => ({ secret, id: KEY_ID });
const policy = {
  version: 1,
  formats,
  routes: Object.entries(RECIPES).flatMap(([name, { keys }]) => [
    { match: `/in/${name}`, requestFormat: name, keys: { verify: named(keys.opens) } },
    {
      match: `/out/${name}`,
      originRequestFormat: name,
      keys: { originSign: named(keys.seals) },
      trustCallers: true,
    },
  ]),
};
const edge = useEdge(policy, { bindings: SECRETS });

const JSON_TYPE = { "content-type": "application/json" };
const post = ({ url, text, headers }) =>
  edge.ask(url, { method: "POST", body: text, headers: { ...JSON_TYPE, ...headers } });

it("has a recipe for each format on the page", () => {
  expect(Object.keys(RECIPES)).toEqual(Object.keys(formats));
});

describe.each(Object.entries(RECIPES))("%s", (name, recipe) => {
  const { plain, keys, make, holds, tamper = (text) => text.replace("T1", "T2") } = recipe;
  const tampered = (request) => ({
    ...request,
    url: tamper(request.url),
    text: tamper(request.text),
  });

  it("is verified coming in", async () => {
    const request = make(`/in/${name}`, Date.now());
    expect((await post(request)).seen?.text, edge.logs.at(-1)).toBe(plain);
    expect(await post(tampered(request))).toMatchObject({
      cause: "bad_signature",
      seen: undefined,
    });
    if (recipe.isTimed) {
      expect((await post(make(`/in/${name}`, Date.now() - 900_000))).cause).toBe("stale_message");
    }
  });

  it("is signed going out", async () => {
    const { seen } = await post({ url: `/out/${name}`, text: plain, headers: {} });
    expect([holds(seen), holds(tampered(seen))]).toEqual([true, false]);
  });

  it("is signed by the client library", async () => {
    const sealed = await seal(
      new Request(`${edge.url}/in/${name}`, { method: "POST", body: plain, headers: JSON_TYPE }),
      { format: name, formats, keys: { sign: { key: SECRETS[keys.seals], id: KEY_ID } } },
    );
    const request = {
      url: sealed.url.slice(edge.url.length),
      text: await sealed.text(),
      headers: Object.fromEntries(sealed.headers),
    };
    expect([holds(request), holds(tampered(request))]).toEqual([true, false]);
    expect((await post(request)).seen?.text).toBe(plain);
  });
});
