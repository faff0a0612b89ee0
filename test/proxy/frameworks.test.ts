import { randomBytes } from "node:crypto";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { ask } from "../support/http.ts";
import { FRAMEWORKS, users, WEB_ORIGIN } from "./frameworks.ts";
import { JSON_HEADERS, opened, routesOf, useProxy } from "./support.ts";

const root = mkdtempSync(join(tmpdir(), "waxseal-files-"));
const photo = randomBytes(50_000);
const table = "id,name\n".repeat(2000);
writeFileSync(join(root, "photo.png"), photo);
writeFileSync(join(root, "table.csv"), table);
afterAll(() => rmSync(root, { recursive: true }));

const edge = useProxy(null);

describe.each(Object.keys(FRAMEWORKS))("in front of %s", (name) => {
  let api;
  beforeAll(async () => {
    api = await FRAMEWORKS[name](root);
    const routes = routesOf({
      raw: { format: "raw" },
      wrapped: { format: "code-data" },
      signed: { format: "rsa-json", fields: { drop: ["$..password"] } },
    });
    await edge.store({
      version: 1,
      defaults: { origin: api.url, rewrite: "/${params.*}" },
      routes,
    });
  });
  afterAll(() => api.stop());

  /** As a browser's fetch meets it: through the front proxy, with compression asked for. */
  const call = (path, init) => fetch(edge.front + path, { redirect: "manual", ...init });
  const sealed = async (path, init) => {
    const response = await call(`/signed${path}`, init);
    return { status: response.status, ...opened({ text: await response.text() }) };
  };

  it.each(["gzip", "br", "deflate"])(
    "JSON that it compresses with %s is filtered and signed",
    async (coding) => {
      const headers = { "accept-encoding": coding };
      expect(
        (await ask(api.url, "/users?count=100", { headers })).headers["content-encoding"],
      ).toBe(coding);
      for (const count of [100, 30_000]) {
        const { data } = opened(await ask(edge.url, `/signed/users?count=${count}`, { headers }));
        expect(JSON.stringify(data) === JSON.stringify(users(count), ["id", "name"])).toBe(true);
      }
    },
  );

  it("a raw route gives the very bytes and headers that it sent", async () => {
    const headers = { "accept-encoding": "gzip" };
    const [own, passed] = await Promise.all([
      ask(api.url, "/users?count=100", { headers }),
      ask(edge.url, "/raw/users?count=100", { headers }),
    ]);
    const { date, connection, "transfer-encoding": _, ...lasting } = own.headers;
    expect(passed).toMatchObject({ bytes: own.bytes, headers: lasting });
  });

  it.each(["/raw/users?count=100", "/wrapped/users?count=100", "/wrapped/files/photo.png"])(
    "its ETag gives 304 for %s",
    async (path) => {
      const etag = (await ask(edge.front, path)).headers.etag;
      const again = await ask(edge.front, path, { headers: { "if-none-match": etag } });
      expect([again.status, again.headers.etag]).toEqual([304, etag]);
    },
  );

  it("its ETag never gives 304 for a signed reply", async () => {
    const { etag } = (await ask(edge.front, "/signed/users?count=1")).headers;
    expect(
      opened(await ask(edge.front, "/signed/users?count=1", { headers: { "if-none-match": etag } }))
        .code,
    ).toBe(200);
  });

  it("a login's cookies and redirect reach the caller, and the cookies come back", async () => {
    const login = await call("/signed/login", { method: "POST" });
    const cookies = login.headers.getSetCookie();
    expect([login.status, login.headers.get("location"), cookies.length]).toEqual([
      303,
      `${edge.front}/signed/me`,
      2,
    ]);
    const cookie = cookies.map((each) => each.split(";")[0]).join("; ");
    expect((await sealed("/me", { headers: { cookie } })).data).toBe("ada, 1");
  });

  it("a write keeps its body and status, and 204 becomes an envelope", async () => {
    const created = await sealed("/users", {
      method: "POST",
      headers: JSON_HEADERS,
      body: '{"name":"值"}',
    });
    expect([created.status, created.data]).toEqual([201, { name: "值" }]);
    expect(await sealed("/users/7", { method: "DELETE" })).toEqual({
      status: 200,
      code: 200,
      message: "success",
      data: null,
    });
    expect((await call("/raw/users/7", { method: "DELETE" })).status).toBe(204);
  });

  it("its way of labelling text gives a string", async () => {
    expect((await sealed("/text")).data).toBe("0012");
  });

  it("it sees the public address", async () => {
    expect((await sealed("/where")).data).toEqual(["http", new URL(edge.front).host]);
  });

  it("its own failures keep their status, in a signed envelope", async () => {
    expect(await sealed("/forbidden")).toMatchObject({
      status: 403,
      code: 403,
      message: "not yours",
    });
    expect(await sealed("/nowhere")).toMatchObject({
      status: 404,
      code: 404,
      message: expect.stringMatching(/not found/i),
    });
    expect(
      await sealed("/users", { method: "POST", headers: JSON_HEADERS, body: "{" }),
    ).toMatchObject({
      status: 400,
      code: 400,
    });
  });

  it("what it says of an exception stays inside", async () => {
    expect((await ask(api.url, "/throws")).text).toContain("hush");
    expect(await sealed("/throws")).toEqual({
      status: 500,
      code: 500,
      message: "Internal Server Error",
      data: null,
    });
  });

  it("a handler that breaks off is a signed failure", async () => {
    expect(await sealed("/breaks")).toMatchObject({ status: 502, code: 502 });
  });

  it("its files pass whole, compressed or in part", async () => {
    expect(Buffer.from(await (await call("/wrapped/files/photo.png")).arrayBuffer())).toEqual(
      photo,
    );
    expect(await (await call("/wrapped/files/table.csv")).text()).toBe(table);
    expect((await ask(edge.front, "/wrapped/files/table.csv")).text).toBe(table);
    const part = await ask(edge.front, "/wrapped/files/table.csv", {
      headers: { range: "bytes=8-4007" },
    });
    expect([part.status, part.text]).toEqual([206, table.slice(8, 4008)]);
    expect(
      (await ask(edge.front, "/wrapped/files/photo.png", { headers: { range: "bytes=60000-" } }))
        .status,
    ).toBe(416);
  });

  it("HEAD describes the envelope", async () => {
    const [get, head] = await Promise.all(
      ["GET", "HEAD"].map((method) => ask(edge.url, "/wrapped/text", { method })),
    );
    const { "content-type": type, etag } = get.headers;
    expect(head.headers).toMatchObject({
      "content-type": type,
      etag,
      "content-length": `${get.bytes.length}`,
    });
  });

  it("its CORS rules hold", async () => {
    const headers = { origin: WEB_ORIGIN, "access-control-request-method": "POST" };
    const preflight = await ask(edge.front, "/signed/users", { method: "OPTIONS", headers });
    expect([preflight.status, preflight.headers["access-control-allow-origin"]]).toEqual([
      204,
      WEB_ORIGIN,
    ]);
    expect(
      (await ask(edge.front, "/signed/forbidden", { headers: { origin: WEB_ORIGIN } })).headers,
    ).toMatchObject({
      "access-control-allow-origin": WEB_ORIGIN,
      "access-control-expose-headers": "X-Request-Id",
    });
  });
});
