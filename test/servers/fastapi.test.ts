import { readFileSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { pythonWith, success, useServer } from "./support.ts";

const python = pythonWith("fastapi, uvicorn");

describe("FastAPI behind a public prefix", () => {
  const api = useServer({
    name: "FastAPI",
    installed: python,
    command: [python, "-m", "uvicorn", "--app-dir", "examples/fastapi", "main:app", "--port", "0"],
    policy: readFileSync("examples/fastapi/policy.jsonc", "utf8"),
  });

  it("filters a user, and keeps every digit of its id", async () => {
    expect((await api.ask("/api/users/9223372036854775807")).text).toBe(
      success('{"userId":9223372036854775807,"email":"a**@example.com"}'),
    );
  });

  it("gives pagination links that lead to the next page", async () => {
    const next = api.publicUrl("/api/users?page=2");
    const { headers, text } = await api.ask("/api/users");
    expect([headers.link, JSON.parse(text).data.nextPage]).toEqual([`<${next}>; rel="next"`, next]);
    expect((await api.ask("/api/users?page=2")).text).toBe(
      success(
        '{"nextPage":null,"users":[{"userId":9223372036854775805,"email":"e*****@example.com"}]}',
      ),
    );
  });

  it("makes the redirect from a trailing slash public", async () => {
    const { status, headers } = await api.ask("/api/users/?page=2");
    expect([status, headers.location]).toEqual([307, api.publicUrl("/api/users?page=2")]);
  });

  it("respells a request for the application", async () => {
    const user = '{"userId":9007199254740993,"email":"al@example.com","password":"long enough"}';
    expect(await api.post("/api/users", user)).toMatchObject({
      status: 201,
      text: success('{"userId":9007199254740993,"email":"a*@example.com"}'),
    });
  });

  it("takes the message from a validation error", async () => {
    const { status, text } = await api.post("/api/users", '{"userId":1,"email":"a","password":""}');
    const { message, data } = JSON.parse(text);
    expect([status, message]).toEqual([422, expect.stringMatching(/at least 8 characters/)]);
    expect(data.detail[0].loc).toEqual(["body", "password"]);
  });

  it("takes the message from an HTTPException", async () => {
    const { status, text } = await api.ask("/api/users/1");
    expect([status, JSON.parse(text).message]).toEqual([404, "No such user"]);
  });
});
