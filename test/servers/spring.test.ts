import { existsSync, readFileSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { findTool } from "../interop/tools.ts";
import { success, useServer } from "./support.ts";

const JARS = ["spring3-web.servlet", "tomcat9-catalina", "jackson-databind"];
const installed =
  JARS.every((jar) => existsSync(`/usr/share/java/${jar}.jar`)) && findTool("javac", ["-version"]);

const ID = "987654321098765433";
const ORDER = `{"id":"${ID}","buyer":"张三","phone":"138****1111"}`;

describe.each([
  ["as it comes", []],
  ["with ForwardedHeaderFilter", ["--forwarded-headers"]],
])("Spring MVC under a context path, %s", (_, flags) => {
  const spring = useServer({
    name: "Spring MVC with Tomcat 9",
    installed,
    command: ["examples/spring/run", ...flags],
    env: { PORT: "0" },
    policy: readFileSync("examples/spring/policy.jsonc", "utf8"),
  });

  it.each([
    ["a String, which Spring writes in ISO-8859-1", "GET", "/greeting", '"Grüß Gott"'],
    ["a String of digits", "GET", "/pickup-code", '"123456"'],
    ["void", "DELETE", "/cart", "null"],
    ["a map", "GET", "/stock", '{"tea":12}'],
    ["an object with a 64-bit id, filtered", "GET", `/orders/${ID}`, ORDER],
  ])("wraps %s", async (_, method, path, data) => {
    expect(await spring.ask(path, { method })).toMatchObject({ status: 200, text: success(data) });
  });

  it("gives a browser, which asks for HTML and XML first, the same filtered JSON", async () => {
    const headers = { accept: "text/html,application/xml;q=0.9,*/*;q=0.8" };
    expect((await spring.ask(`/orders/${ID}`, { headers })).text).toBe(success(ORDER));
  });

  it("keeps an exception's text from the caller", async () => {
    expect((await spring.askOrigin("/report")).text).toContain("db.internal");
    expect(await spring.ask("/report")).toMatchObject({
      status: 500,
      text: '{"code":500,"message":"Internal Server Error","data":null}',
    });
  });

  it.each([
    ["an exception with @ResponseStatus", "/orders/1", 404, "Not Found"],
    ["an id that is no number", "/orders/x", 400, "Bad Request"],
    ["the wrong method", "/cart", 405, "Method Not Allowed"],
  ])("turns Tomcat's page for %s into an envelope", async (_, path, status, message) => {
    const text = JSON.stringify({ code: status, message, data: null });
    expect(await spring.ask(path)).toMatchObject({ status, text });
  });

  it("redirects to a public address that answers", async () => {
    const { status, headers } = await spring.ask("/latest");
    const location = new URL(headers.location, spring.publicUrl("/latest"));
    expect([status, location.href]).toEqual([302, spring.publicUrl(`/orders/${ID}`)]);
    expect((await spring.ask(location.pathname)).text).toBe(success(ORDER));
  });

  it("gives the public address of what was created", async () => {
    const order = `{"id":${ID},"buyer":"张三","phone":"13800001111","password":"x"}`;
    const { status, headers, text } = await spring.post("/orders", order);
    expect([status, headers.location]).toEqual([201, spring.publicUrl(`/orders/${ID}`)]);
    expect(text).toBe(success(ORDER));
  });

  it("keeps a session, with a cookie that a browser sends back", async () => {
    expect((await spring.askOrigin("/visits")).headers["set-cookie"][0]).toContain("Path=/shop");
    const first = await spring.ask("/visits");
    const [cookie, ...attributes] = first.headers["set-cookie"][0].split("; ");
    expect(attributes).toEqual(["Path=/", "HttpOnly"]);
    const second = await spring.ask("/visits", { headers: { cookie } });
    expect([first.text, second.text]).toEqual([success(1), success(2)]);
  });

  it("passes a download byte for byte", async () => {
    const { headers, text } = await spring.ask("/export");
    expect(text).toBe(`id,buyer\r\n${ID},张三\r\n`);
    expect(headers).toMatchObject({
      "content-type": "text/csv;charset=UTF-8",
      "content-disposition": "attachment; filename=orders.csv",
    });
  });
});
