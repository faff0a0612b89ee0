import { withParams } from "itty-router";
import { describe, expect, it, vi } from "vitest";
import { format, reply, waxseal } from "../../src/index.ts";
import { call, jsonResponse, withFormat } from "../support/in-process.ts";
import { until } from "../support/until.ts";

const success = (data) => `{"code":200,"message":"success","data":${data}}`;
const envelope = (code, msg, content) => () => Response.json({ code, msg, message: msg, content });
const echo = async (request) => jsonResponse(await request.text());
const post = (body, headers) => ({ method: "POST", body, headers });
const OPENS = { originFormat: "code-content" };

function appOf(fetch, handler, settings, options) {
  const policy = withFormat("code-data", settings);
  return waxseal({ policy, origin: { fetch }, ...options }).all("/", handler);
}
const afterForward = (change) => async (request) => change(await request.forward());
const textOf = async (...given) => (await call(appOf(...given))).text;

/** An origin whose answer never ends, and which notes that it was cancelled. */
function endless() {
  const cancel = vi.fn();
  const fetch = () => jsonResponse(new ReadableStream({ cancel }));
  return { fetch, cancel };
}

describe("the Response from forward()", () => {
  it("is opened, and not yet filtered", async () => {
    const handler = afterForward(async (response) => [(await response.json()).pin]);
    const settings = { ...OPENS, fields: { drop: ["$.pin"] } };
    expect(await textOf(envelope(200, "", { pin: 7 }), handler, settings)).toBe(success("[7]"));
  });

  it("shows an opened failure's code and message as a problem", async () => {
    const handler = afterForward(async (response) => [response.status, await response.json()]);
    const { data } = JSON.parse(await textOf(envelope(71002, "sold out"), handler, OPENS));
    expect(data).toMatchObject([400, { code: 71002, detail: "sold out" }]);
  });

  it("takes changes to its headers", async () => {
    const origin = () => jsonResponse("1", 200, { "x-old": "1", "set-cookie": "a=1" });
    const handler = afterForward((response) => {
      response.headers.delete("x-old");
      response.headers.append("set-cookie", "b=2");
      return response;
    });
    const { headers } = await call(appOf(origin, handler));
    expect([headers.has("x-old"), headers.getSetCookie()]).toEqual([false, ["a=1", "b=2"]]);
  });

  it("keeps its code under reply(), unless that gives another", async () => {
    const under = (options) =>
      textOf(
        envelope(71002, "sold out"),
        afterForward((response) => reply(response, options)),
        OPENS,
      );
    expect(JSON.parse(await under({ headers: { a: "1" } }))).toMatchObject({
      code: 71002,
      message: "sold out",
    });
    expect(JSON.parse(await under({ message: "later" }))).toMatchObject({
      code: 71002,
      message: "later",
    });
  });

  it.each([
    ["under reply()", (response) => reply(response, { headers: { a: "1" } })],
    ["after a clone was read", async (response) => (await response.clone().text()) && response],
    ["rebuilt from its text", async (response) => new Response(await response.text(), response)],
  ])("keeps a 5xx hidden %s", async (_, change) => {
    const origin = () => jsonResponse('{"message":"at Db.java"}', 500);
    expect(await textOf(origin, afterForward(change))).toBe(
      '{"code":500,"message":"Internal Server Error","data":null}',
    );
  });

  it.each([{}, OPENS])(
    "has a clone that can be read after the reply, under %j",
    async (settings) => {
      let copy;
      const handler = afterForward((response) => {
        copy = response.clone();
        return response;
      });
      expect(await textOf(() => jsonResponse("[1]"), handler, settings)).toBe(success("[1]"));
      expect(await copy.text()).toBe("[1]");
    },
  );

  it("can feed a stream that is read after the handler has ended", async () => {
    async function* twice(stream) {
      for await (const chunk of stream) yield* [chunk, chunk];
    }
    const handler = afterForward(({ body }) => ReadableStream.from(twice(body)));
    expect(await textOf(() => jsonResponse("1"), handler)).toBe("11");
  });

  it("cannot be read and then returned", async () => {
    const onError = vi.fn();
    const handler = afterForward(async (response) => (await response.text()) && response);
    expect((await call(appOf(envelope(200, "", 1), handler, OPENS, { onError }))).status).toBe(500);
    expect(onError.mock.calls[0][0].message).toMatch(/Read a clone/);
  });

  it.each([
    ["returns something else", afterForward(() => 1)],
    ["throws", afterForward(() => Promise.reject(new Error("mine")))],
    ["only clones it", afterForward((response) => response.clone().status)],
    ["does not wait for it", (request) => void request.forward()],
  ])("is cancelled if the handler %s", async (_, handler) => {
    const { fetch, cancel } = endless();
    await call(appOf(fetch, handler));
    await until(() => expect(cancel).toHaveBeenCalled());
  });
});

describe("a failure of forward()", () => {
  it("can be caught, and leaves no answer open", async () => {
    const { fetch, cancel } = endless();
    const handler = (request) => request.forward().catch(({ code, status }) => [code, status]);
    const settings = { ...OPENS, timeoutMs: 20 };
    expect(await textOf(fetch, handler, settings)).toBe(success('["origin_timeout",504]'));
    expect(cancel).toHaveBeenCalled();
  });

  it("keeps its cause where the handler was reading the body", async () => {
    const handler = afterForward((response) => response.json());
    const got = await call(appOf(endless().fetch, handler, { timeoutMs: 20 }));
    expect(got.cause).toBe("origin_timeout");
  });

  it("is no_route where there is no origin", async () => {
    const app = waxseal().get("/", (request) => request.forward());
    expect((await call(app)).cause).toBe("no_route");
  });
});

describe("the request that is forwarded", () => {
  const twice = async (request) => (await request.forward()) && request.forward();

  it.each(["arrayBuffer", "blob", "bytes", "formData", "text"])(
    "keeps its body after %s()",
    async (method) => {
      const app = appOf(echo, async (request) => (await request[method]()) && twice(request));
      const headers = { "content-type": "application/x-www-form-urlencoded" };
      expect((await call(app, "/", post("a=%7e", headers))).text).toBe(success('"a=%7e"'));
    },
  );

  it("keeps its exact bytes after json(), and is sealed once each time", async () => {
    const app = appOf(echo, async (request) => (await request.json()) && twice(request), {
      originRequestFormat: "code-data",
      format: "raw",
    });
    const got = await call(
      app,
      "/",
      post("9007199254740993", { "content-type": "application/json" }),
    );
    expect(got.text).toBe(success("9007199254740993"));
  });

  it("can go twice if it has no body, or the route has read that", async () => {
    expect(await textOf(() => jsonResponse("1"), twice)).toBe(success("1"));
    const app = appOf(echo, twice, { requestFormat: "base64" });
    expect((await call(app, "/", post(btoa("[1]")))).text).toBe(success("[1]"));
  });

  it.each([
    ["has streamed to the origin", "1", twice],
    ["was read as a stream", "1", (request) => request.body.getReader() && request.forward()],
    [
      "is too long to keep",
      "1".repeat(2 ** 20 + 1),
      async (request) => (await request.text()) && request.forward(),
    ],
  ])("names the cause if its body %s", async (_, body, handler) => {
    const app = appOf(echo, (request) => handler(request).catch(({ message }) => message));
    expect((await call(app, "/", post(body))).text).toMatch(/forward\(\) has no body to send/);
  });

  it("keeps its members for a second call", async () => {
    const env = { API: { fetch: async (url) => Response.json(new URL(url).search) } };
    const settings = { origin: { service: "API" }, query: { id: "${request.id}" } };
    const app = waxseal({ policy: withFormat("raw", settings) }).post("/", twice);
    const body = JSON.stringify({ id: 7, more: "x".repeat(50_000) });
    const got = await call(app, "/", { ...post(body), env });
    expect(got.text).toBe('"?id=7"');
  });
});

describe("beside another app", () => {
  const forward = (request) => request.forward();
  const named = (name) => ({ fetch: () => Response.json(name) });
  const policy = withFormat("code-data");

  it("a mounted app forwards to its own origin, and the outer app still to its own", async () => {
    const inner = waxseal({ origin: named("inner") }).get("/", forward);
    const app = waxseal({ policy, origin: named("outer") }).get("/", async (request) => [
      await (await inner.fetch(request)).json(),
      await (await request.forward()).json(),
    ]);
    expect((await call(app)).text).toBe(success('["inner","outer"]'));
  });

  it("one function may ask two apps, of which only the first forwards", async () => {
    const [first, second] = [waxseal().get("/", forward), waxseal().get("/", () => 2)];
    const both = async (request) => (await first.fetch(request)) && second.fetch(request);
    expect((await call(waxseal({ policy, origin: named(1) }).get("/", both))).text).toBe(
      success(2),
    );
  });

  it("an app that only routes keeps its format() and finally", async () => {
    const mark = (response) => response.headers.set("x-inner", "1");
    const inner = waxseal({ finally: [mark] }).get("/", format("hex"), forward);
    const middle = waxseal().all("*", inner.fetch);
    const got = await call(waxseal({ policy, origin: named(1) }).all("*", middle.fetch));
    expect([got.text, got.headers.get("x-inner")]).toEqual(["31", "1"]);
  });

  it("an origin's format() counts only if its answer is returned", async () => {
    const origin = waxseal().get("/", format("hex"), () => 1);
    expect(await textOf(origin.fetch, forward)).toBe("31");
    expect(
      await textOf(
        origin.fetch,
        afterForward(() => 2),
      ),
    ).toBe(success("2"));
  });
});

it("an app that uses the name `forward` for something of its own keeps it", async () => {
  const app = waxseal({ policy: withFormat("raw") })
    .get(
      "/set",
      (request) => void Object.assign(request, { forward: "mine" }),
      ({ forward }) => forward,
    )
    .get("/param/:forward", withParams, ({ forward }) => forward);
  expect([(await call(app, "/set")).text, (await call(app, "/param/7")).text]).toEqual([
    "mine",
    "7",
  ]);
});

it("an outer app's reshape gets a mounted app's data unwrapped", async () => {
  const inner = waxseal({ policy: withFormat("raw") }).get("/", format("status-data"), () => ({
    a: 1,
  }));
  const policy = withFormat("code-data", { reshape: { $: ["${value.a}"] } });
  expect((await call(waxseal({ policy }).all("*", inner.fetch))).text).toBe(success("[1]"));
});
