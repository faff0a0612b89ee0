import { sign } from "node:crypto";
import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import { beforeAll, describe, expect, it } from "vitest";
import { signing, useEdge } from "../support/edge.ts";
import { answer } from "../support/http.ts";
import { decoded, keyPair, splitSigned, verified } from "../support/keys.ts";
import { blocks, findTool, need, policiesIn, run, useFolder } from "./tools.ts";

const cwd = useFolder();
const [stranger, partner] = [keyPair(), keyPair()];
const tools = {
  java: findTool("javac", ["-version"]) && findTool("java", ["-version"]),
  python3: findTool("python3", ["-c", "import cryptography"]),
  node: process.execPath,
  openssl: findTool("openssl", ["version"]),
  curl: findTool("curl", ["--version"]),
};

const [guarded] = policiesIn("requests");
const policyFor = (verify) => ({
  ...guarded,
  defaults: { ...guarded.defaults, keys: { verify: { public: verify } } },
  routes: [
    ...guarded.routes,
    { match: "/encoded", format: "rsa-base64-url" },
    { match: "/plain", requestFormat: "rsa-sign" },
  ],
});
const edge = useEdge(policyFor(partner.publicKey));

beforeAll(async () => {
  cpSync("examples/partners", cwd, { recursive: true });
  const files = {
    "public.pem": signing.publicKey,
    "other.pem": stranger.publicKey,
    "own.pem": partner.privateKey,
  };
  for (const [name, text] of Object.entries(files)) writeFileSync(join(cwd, name), text);
  // Compiled once, since launching the source compiles it each time. Java 11 is what the example promises.
  if (tools.java)
    expect(
      (await run(["javac", "--release", "11", "-d", "classes", "Partner.java"], { cwd })).stderr,
    ).toBe("");
});

const JAVA = ["java", "-XX:TieredStopAtLevel=1", "-cp", "classes", "Partner"];
const VERIFIERS = {
  java: [...JAVA, "verify"],
  python3: [tools.python3, "verify.py"],
  node: [tools.node, "verify.mjs"],
  openssl: ["sh", "verify.sh"],
};
// A lookalike of the signature, line breaks, a long number, and bytes that need every Base64 digit.
const data =
  '{\r\n "id": 9007199254740993,\n "note": "茶 ~~~???>>> \\/ %2B","timestamp":1,"sign":"AAAA"}';
const encode = (text) => encodeURIComponent(Buffer.from(text).toString("base64"));

describe.for(Object.keys(VERIFIERS))("the verifier for %s", (name) => {
  const verify = (context, input, key = "public.pem") => {
    need(context, tools[name], name);
    return run([...VERIFIERS[name], key], { cwd, input });
  };
  const refused = (why) => ({ code: 1, stdout: "", stderr: `not verified: ${why}\n` });

  describe.for([
    { format: "rsa-json", path: "/json", toJson: String, fromJson: String },
    { format: "rsa-base64-url", path: "/encoded", toJson: decoded, fromJson: encode },
  ])("with $format", ({ path, toJson, fromJson }) => {
    it("prints the signed bytes of a success, a failure and a body that was streamed", async (context) => {
      for (const origin of [
        answer(data),
        answer(data, 409),
        answer(`[${`${data},`.repeat(15_000)}1]`),
      ]) {
        const { text, status } = await edge.ask(path, { origin });
        // An editor or a shell often adds a line feed to a saved response.
        const { code, stdout, stderr } = await verify(context, status === 200 ? text : `${text}\n`);
        expect([code, stderr, stdout === splitSigned(toJson(text)).signed]).toEqual([0, "", true]);
      }
    });
    it("refuses a changed body and a wrong key", async (context) => {
      const { text } = await edge.ask(path, { origin: answer(data) });
      expect(await verify(context, fromJson(toJson(text).replace("993", "994")))).toMatchObject(
        refused("bad signature"),
      );
      expect(await verify(context, text, "other.pem")).toMatchObject(refused("bad signature"));
    });
  });
  it("refuses an unsigned body, an error page and an old response", async (context) => {
    expect(await verify(context, '{"code":200}')).toMatchObject(refused("no signature"));
    expect(await verify(context, "<html>502</html>")).toMatchObject({
      code: 1,
      stdout: "",
      stderr: expect.stringContaining("not verified"),
    });
    const [old, signed] = blocks("partners", "text").map((text) => text.trim());
    const signature = sign("sha256", Buffer.from(signed), signing.privateKey);
    // The page's own example: only its age is wrong, so the page shows the right signed bytes.
    expect(await verify(context, old.replace("TWFu…", signature.toString("base64")))).toMatchObject(
      refused("stale timestamp"),
    );
  });
});

describe("a request sealed by the Java example", () => {
  it.for([
    ["/plain", [], String, String],
    ["/orders", ["base64-url"], decoded, encode],
  ])("opens at %s, unless it is changed", async ([path, options, toJson, fromJson], context) => {
    need(context, tools.java, "java");
    for (const input of ['{\n "id": 9007199254740993, "note": "茶" }', "{}"]) {
      const { stdout } = await run([...JAVA, "seal", "own.pem", ...options], {
        cwd,
        input: `${input}\n`,
      });
      expect(
        (await edge.ask(path, { method: "POST", body: stdout })).seen.text.replace(" }", "}"),
      ).toBe(input.replace(" }", "}"));
      const twin = await edge.ask(path, {
        method: "POST",
        body: fromJson(toJson(stdout).replace("{", '{"a":1,')),
      });
      expect([twin.cause, twin.seen]).toEqual(["bad_signature", undefined]);
    }
  });
});

it("every command on the page for partners works", async (context) => {
  for (const [name, tool] of Object.entries(tools)) need(context, tool, name);
  const env = { API: edge.url, PATH: dirname(tools.python3) + delimiter + process.env.PATH };
  const [fetching, ...rest] = blocks("partners", "sh");
  const [making, ...sending] = rest.splice(4);
  const shell = async (script) => {
    const { code, stdout, stderr } = await run(["sh", "-ec", script], { cwd, env });
    expect(code, stderr).toBe(0);
    return stdout;
  };

  edge.origin = answer(data);
  await shell(fetching);
  const { signed } = splitSigned(readFileSync(join(cwd, "response"), "utf8"));
  for (const script of rest) expect(await shell(script)).toBe(signed);

  await shell(making);
  await edge.store(policyFor(readFileSync(join(cwd, "partner-public.pem"), "utf8")));
  edge.seen = [];
  for (const script of sending)
    expect(verified(await shell(script), signing.publicKey)).toContain('{"code":200,');
  expect(edge.seen.map(({ text }) => text)).toEqual([
    '{"item":"tea","count":2}',
    '{"reason":"late"}',
  ]);
});
