import { once } from "node:events";
import {
  chmodSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import http from "node:http";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { ask } from "../support/http.ts";
import { SHOP, soon, startUi, useUi } from "./support.ts";

const ui = useUi();
const revision = async () => (await ui.call("read", { known: null })).json.revision;
const save = async (text) => ui.call("save", { text, over: await revision() });

describe("refusals", () => {
  /** A save that the server would carry out, but for what is changed. */
  async function saveWith({ search = ui.search, method = "POST", body, ...headers }) {
    ui.write(SHOP);
    const all = Object.entries({
      origin: ui.origin,
      "content-type": "application/json",
      ...headers,
    });
    const { status } = await ask(ui.origin, `/api/save${search}`, {
      method,
      headers: Object.fromEntries(all.filter(([, value]) => value !== null)),
      body: body ?? JSON.stringify({ text: "{}", over: await revision() }),
    });
    return { status, written: ui.read() !== SHOP };
  }

  test("the page's own request is carried out, under either name of this computer", async () => {
    expect(await saveWith({})).toEqual({ status: 200, written: true });
    const host = `localhost:${new URL(ui.origin).port}`;
    expect(await saveWith({ host, origin: `http://${host}` })).toEqual({
      status: 200,
      written: true,
    });
  });

  test.each([
    ["no token", 403, () => ({ search: "" })],
    ["another token", 403, () => ({ search: `?token=${"A".repeat(32)}` })],
    ["a part of the token", 403, () => ({ search: ui.search.slice(0, -1) })],
    ["another Host", 403, () => ({ host: "shop.example", origin: "http://shop.example" })],
    ["another Origin", 403, () => ({ origin: "https://shop.example" })],
    ["the Origin of another port", 403, () => ({ origin: "http://127.0.0.1" })],
    ["the Origin null", 403, () => ({ origin: "null" })],
    ["no Origin", 403, () => ({ origin: null })],
    ["the method GET", 405, () => ({ method: "GET" })],
    ["a form's content type", 415, () => ({ "content-type": "text/plain" })],
    ["a body that is not JSON", 400, () => ({ body: "{" })],
    ["a body of the wrong shape", 400, () => ({ body: '{"text":1,"over":null}' })],
    ["a path of its own", 400, () => ({ body: '{"text":"","over":null,"path":"other.jsonc"}' })],
    [
      "a body over 8 MiB",
      413,
      () => ({ body: " ".repeat(8 * 2 ** 20 + 1), connection: "keep-alive" }),
    ],
  ])("a request with %s gets %i, and writes nothing", async (_name, status, change) => {
    expect(await saveWith(change())).toEqual({ status, written: false });
  });

  test("a body of unknown length is refused once it passes the limit, before it ends", async () => {
    const headers = { origin: ui.origin, "content-type": "application/json" };
    const request = http.request(`${ui.origin}/api/check${ui.search}`, { method: "POST", headers });
    request.write(Buffer.alloc(9 * 2 ** 20, " "));
    const [response] = await once(request, "response");
    request.on("error", () => {}).destroy();
    expect(response.statusCode).toBe(413);
    expect((await ui.call("session")).status).toBe(200);
  });

  test("the page and its files need the token, and no other file is served", async () => {
    const status = async (path) => (await ask(ui.origin, path)).status;
    for (const path of ["/", "/page.js", "/page.css", "/seal.svg"])
      expect([await status(path), await status(path + ui.search)], path).toEqual([403, 200]);
    for (const path of [
      "/policy.jsonc",
      "/wrangler.toml",
      "/../wrangler.toml",
      "/api/constructor",
      "/__proto__",
    ])
      expect(await status(path + ui.search), path).toBe(404);
  });

  test("only an entry of the history can be read from KV", async () => {
    expect((await ui.call("version", { id: "policy", stored: null })).status).toBe(400);
  });

  test("the page may run only its own script, reach only its server, and not be framed or cached", async () => {
    const { headers } = await ask(ui.origin, `/${ui.search}`);
    const rules = headers["content-security-policy"];
    expect(rules.split("; ")).toEqual(
      expect.arrayContaining([
        "default-src 'none'",
        "script-src 'self'",
        "connect-src 'self'",
        "frame-ancestors 'none'",
      ]),
    );
    expect(rules).not.toMatch(/unsafe|\*|http/);
    expect(headers).toMatchObject({
      "cache-control": "no-store",
      "referrer-policy": "no-referrer",
    });
    expect(headers).not.toHaveProperty("access-control-allow-origin");
  });
});

describe("saving", () => {
  const utf16 = (text) => Buffer.from(text, "utf16le");
  test.each([
    ["UTF-8", (text) => Buffer.from(text)],
    ["UTF-8 with a mark", (text) => Buffer.from(`\ufeff${text}`)],
    ["UTF-16LE", (text) => utf16(`\ufeff${text}`)],
    ["UTF-16BE", (text) => utf16(`\ufeff${text}`).swap16()],
    ["UTF-16LE with no mark", utf16],
    ["UTF-16BE with no mark", (text) => utf16(text).swap16()],
  ])("%s stays what it is, with its line ends", async (_name, encode) => {
    for (const end of ["\n", "\r\n", "\r"]) {
      ui.write(encode(`// é${end}{}`));
      expect((await ui.call("session")).json.file.text).toBe("// é\n{}");
      await save("// é\n// 未🙂\n{}");
      expect(readFileSync(ui.file)).toEqual(encode(`// é${end}// 未🙂${end}{}`));
    }
  });

  test("the file is replaced in one step, and keeps its mode and a link to it", async () => {
    const real = join(ui.folder, "real.jsonc");
    renameSync(ui.file, real);
    symlinkSync(real, ui.file);
    writeFileSync(real, SHOP);
    chmodSync(real, 0o640);
    const { ino } = statSync(real);
    await save("{}");
    expect([readFileSync(real, "utf8"), statSync(real).mode & 0o777]).toEqual(["{}", 0o640]);
    expect(statSync(real).ino).not.toBe(ino);
    expect(lstatSync(ui.file).isSymbolicLink()).toBe(true);
    expect(readdirSync(ui.folder).sort()).toEqual(["policy.jsonc", "real.jsonc", "wrangler.toml"]);
    renameSync(real, ui.file);
  });

  test("of saves that start from one version, one is written and the others are told", async () => {
    ui.write(SHOP);
    const over = await revision();
    const answers = await Promise.all(
      ["1", "2", "3", "4"].map((text) => ui.call("save", { text, over })),
    );
    expect(answers.filter(({ json }) => json.saved)).toHaveLength(1);
    expect(answers.map(({ json }) => json.file.text)).toEqual(Array(4).fill(ui.read()));
  });

  test("a file that has become unreadable is left alone, with the reason", async () => {
    const over = await revision();
    const legacy = Buffer.from("// caf\xe9\n{}", "latin1");
    ui.write(legacy);
    expect(await ui.call("save", { text: "{}", over })).toMatchObject({
      status: 422,
      text: expect.stringContaining("legacy code page"),
    });
    expect(readFileSync(ui.file)).toEqual(legacy);
  });

  test.each([
    ["half a character", "\ud83d"],
    ["a NUL", "a\0"],
    ["far more than a policy may hold", " ".repeat(5 * 2 ** 20)],
  ])("text with %s is not written, since it could not be read again", async (_name, text) => {
    ui.write(SHOP);
    expect((await save(text)).status).toBe(422);
    expect(ui.read()).toBe(SHOP);
  });
});

describe("the command", () => {
  test.each([
    [["missing.jsonc"], /^exit 2: missing\.jsonc: no such file/],
    [["-"], /^exit 2: .*standard input/],
    [["--port", "65536"], /^exit 2: .*0 to 65535/],
  ])("with %j it says why it cannot start", async (args, words) => {
    await expect(startUi(ui.folder, ["--no-open", ...args])).rejects.toThrow(words);
  });

  test("a port that is in use is named", async () => {
    const { port } = new URL(ui.origin);
    await expect(startUi(ui.folder, ["--no-open", "--port", port])).rejects.toThrow(
      `exit 2: Port ${port} is in use`,
    );
  });

  test("the commands in the docs serve the page on 127.0.0.1 with a new token, and open it unless told not to", async () => {
    const [bin, opened] = [join(ui.folder, "bin"), join(ui.folder, "opened")];
    mkdirSync(bin);
    for (const name of ["xdg-open", "open"])
      writeFileSync(join(bin, name), `#!/bin/sh\necho "$1" >> "${opened}"\n`, { mode: 0o755 });
    writeFileSync(opened, "");
    writeFileSync(join(ui.folder, "staging.jsonc"), SHOP);

    const [, block] = /```sh\n(.*?)```/s.exec(readFileSync("docs/ui.md", "utf8"));
    const commands = [...block.matchAll(/^npx waxseal ui(.*?)\s*(?:#.*)?$/gm)];
    expect(commands).toHaveLength(block.trim().split("\n").length);
    let expected = "";
    for (const [, words] of commands) {
      const args = words.split(" ").filter((word) => word && word !== "--remote");
      const other = await startUi(ui.folder, args, { PATH: bin });
      const { json } = await other.call("session").finally(other.stop);
      expect(other.address).toMatch(/^http:\/\/127\.0\.0\.1:\d+\/\?token=[\w-]{32}$/);
      expect(other.search).not.toBe(ui.search);
      expect(json.fileName).toBe(args.find((word) => word.endsWith(".jsonc")) ?? "policy.jsonc");
      if (!args.includes("--no-open")) expected += `${other.address}\n`;
    }
    await soon(() => readFileSync(opened, "utf8")).toBe(expected);
  });
});
