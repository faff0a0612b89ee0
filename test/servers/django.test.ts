import { describe, expect, it } from "vitest";
import { pythonWith, success, useServer } from "./support.ts";

const python = pythonWith("rest_framework");

describe("Django REST framework under a base path, trusting X-Forwarded-Host", () => {
  const fields = { on: "success", drop: ["$..password"], publicUrls: ["$.next", "$.previous"] };
  const api = useServer({
    name: "Django REST framework",
    installed: python,
    command: [python, "test/servers/django_app.py"],
    policy: { version: 1, defaults: { format: "code-data", fields } },
  });

  it.each([
    ["application/json; version=2", "2"],
    ["application/json", "1"],
    ["text/html, application/json; version=2", "2"],
    ["text/html", "1"],
  ])("answers Accept: %s with filtered JSON of version %s", async (accept, version) => {
    const { text } = await api.ask("/version/", { headers: { accept } });
    expect(text).toBe(success(`{"version":"${version}"}`));
  });

  it("refuses a version that the application does not have", async () => {
    const headers = { accept: "application/json; version=3" };
    const { status, text } = await api.ask("/version/", { headers });
    expect([status, JSON.parse(text).message]).toEqual([
      406,
      'Invalid version in "Accept" header.',
    ]);
  });

  it("gives pagination links that lead both ways", async () => {
    const page = async (path) => JSON.parse((await api.ask(path)).text).data;
    expect(await page("/users/")).toEqual({
      count: 3,
      next: api.publicUrl("/users/?page=2"),
      previous: null,
      results: [{ name: "Ada" }, { name: "Grace" }],
    });
    expect(await page("/users/?page=2")).toEqual({
      count: 3,
      next: null,
      previous: api.publicUrl("/users/"),
      results: [{ name: "Edsger" }],
    });
  });

  it("makes the redirect to a trailing slash public", async () => {
    const { status, headers } = await api.ask("/users?page=2");
    const location = new URL(headers.location, api.publicUrl("/users"));
    expect([status, location.href]).toEqual([301, api.publicUrl("/users/?page=2")]);
  });

  it("keeps the error about a member that successes lose", async () => {
    const refused = await api.post("/users/", '{"name":"Al","password":"short"}');
    expect([refused.status, JSON.parse(refused.text).data]).toEqual([
      400,
      { password: ["Ensure this field has at least 8 characters."] },
    ]);
    const created = await api.post("/users/", '{"name":"Al","password":"long enough"}');
    expect([created.status, created.text]).toEqual([201, success('{"name":"Al"}')]);
  });

  it("takes the message from a list of errors", async () => {
    const { status, text } = await api.post("/checkout/", "{}");
    expect([status, JSON.parse(text).message]).toEqual([400, "The cart is empty."]);
  });
});
