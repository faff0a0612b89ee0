import { randomBytes } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { gzipSync } from "node:zlib";
import { build } from "esbuild";
import { describe, expect, it, onTestFinished } from "vitest";
import { generateKey } from "../../src/workbench/keys.ts";
import { blocks, findTool, need, page, run, useFolder } from "../interop/tools.ts";
import { useBrowser } from "../support/browser.ts";
import { signing, startMiniflare, useEdge } from "../support/edge.ts";
import { answer, listen } from "../support/http.ts";
import { keyPair } from "../support/keys.ts";

const folder = useFolder();
const [ec, ed, stranger] = [keyPair("ec"), keyPair("ed25519"), keyPair()];
const aesKey = () => randomBytes(32).toString("base64");
const secrets = {
  EC: ec.privateKey,
  ED: ed.privateKey,
  AES: aesKey(),
  RSA: keyPair().privateKey,
  SM2: (await generateKey("SM2")).secret,
};
const signed = (format, name = "SIGNING_KEY", wrong = stranger) => ({
  format,
  roles: { sign: name, verify: name },
  keys: { sign: secrets[name] ?? signing.privateKey },
  wrongKeys: { verify: wrong.publicKey },
  cause: "bad_signature",
});
const encrypted = (format, name, key, wrong) => ({
  format,
  roles: { encrypt: name, decrypt: name },
  keys: { encrypt: key, decrypt: key },
  wrongKeys: { encrypt: wrong, decrypt: wrong },
  cause: "bad_request",
});
const CASES = [
  signed("rsa-base64-url"),
  signed("wechatpay-v3"),
  signed("jws-detached"),
  ...["form", "xml"].map((syntax) =>
    signed([
      { wrap: { success: { data: "${body|string}" } } },
      { sign: { over: "${sorted}", members: { sign: "${signature}" } } },
      syntax,
    ]),
  ),
  signed({ httpSignature: { algorithm: "ES256" } }, "EC", keyPair("ec")),
  signed({ jws: { algorithm: "Ed25519" } }, "ED", keyPair("ed25519")),
  encrypted({ jwe: {} }, "SIGNING_KEY", signing.privateKey, stranger.privateKey),
  encrypted({ encrypt: {} }, "AES", secrets.AES, aesKey()),
  encrypted(
    { encrypt: { algorithm: "SM2" } },
    "SM2",
    secrets.SM2,
    (await generateKey("SM2")).secret,
  ),
  encrypted(
    {
      encrypt: {
        iv: "zero",
        session: { algorithm: "RSA-PKCS1", header: "X-Key" },
        allowWeak: true,
      },
    },
    "RSA",
    secrets.RSA,
    stranger.privateKey,
  ),
];
const edge = useEdge(
  {
    version: 1,
    routes: [
      ...CASES.map(({ format, roles }, index) => ({
        match: `/${index}`,
        format,
        requestFormat: format,
        keys: roles,
      })),
      {
        match: "/orders",
        format: "rsa-json",
        requestFormat: "signed-request",
        keys: { verify: "SIGNING_KEY" },
      },
    ],
  },
  { bindings: secrets },
);

const json = '{"id":9007199254740993, "note":"茶"}';
const expected = CASES.map(({ cause }) => [json, cause, cause]);

/** The scenario's input. The origin echoes each body, and allows CORS. */
function input() {
  const cors = { "access-control-allow-origin": "*", "access-control-allow-headers": "*" };
  edge.origin = (request, response) => answer(request.body, 200, cors)(request, response);
  const verify = `${edge.url}/_waxseal/jwks.json`;
  const cases = CASES.map((each, index) => ({
    ...each,
    path: `/${index}`,
    keys: { ...each.keys, verify },
  }));
  return { api: edge.url, json, cases };
}

// For the browser, esbuild fails on any node: import.
const bundle = (contents, options) =>
  build({
    stdin: { contents, resolveDir: resolve("test/client") },
    alias: { "waxseal/client": resolve("src/client/index.ts") },
    bundle: true,
    format: "esm",
    platform: "browser",
    outdir: folder,
    logLevel: "silent",
    ...options,
  });

async function inNode(node, source) {
  const { outputFiles } = await bundle(source, { platform: "node", write: false });
  const { code, stdout, stderr } = await run([node, "--input-type=module"], {
    input: outputFiles[0].text,
  });
  expect(code, stderr).toBe(0);
  return stdout;
}

describe("the client seals and opens, and refuses a changed body and a wrong key", () => {
  it.for([20, 24])("in Node %i", async (major, context) => {
    const node = need(
      context,
      findTool("node", ["--version"], new RegExp(`^v${major}\\.`)),
      `Node ${major}`,
    );
    const source = `import { scenario } from "./scenario.js";
      console.log(JSON.stringify(await scenario(${JSON.stringify(input())})));`;
    expect(JSON.parse(await inNode(node, source))).toEqual(expected);
  });

  it("in workerd, without nodejs_compat", async () => {
    const source = `import { scenario } from "./scenario.js";
      export default { fetch: async (request) => Response.json(await scenario(await request.json())) };`;
    const { metafile } = await bundle(source, {
      conditions: ["workerd"],
      loader: { ".wasm": "copy" },
      entryNames: "worker",
      metafile: true,
    });
    const wasm = resolve(Object.keys(metafile.outputs).find((name) => name.endsWith(".wasm")));
    const modules = [
      { type: "ESModule", path: join(folder, "worker.js") },
      { type: "CompiledWasm", path: wasm },
    ];
    const worker = startMiniflare({
      modulesRoot: folder,
      modules,
      compatibilityDate: "2026-04-20",
    });
    onTestFinished(() => worker.dispose());
    const response = await fetch(await worker.ready, {
      method: "POST",
      body: JSON.stringify(input()),
    });
    expect(await response.json()).toEqual(expected);
  });

  describe("in a browser", () => {
    const chromium = useBrowser();
    it("on another web origin, under the Content Security Policy that the docs ask for", async () => {
      await bundle('import { scenario } from "./scenario.js"; globalThis.scenario = scenario;', {
        splitting: true,
        minify: true,
        entryNames: "page",
      });
      writeFileSync(
        join(folder, "index.html"),
        '<link rel="icon" href="data:,"><script type="module" src="page.js"></script>',
      );
      const site = await listen(({ url }, response) => {
        const type = url.endsWith(".js") ? "text/javascript" : "text/html";
        response.writeHead(200, {
          "content-type": type,
          "content-security-policy": "script-src 'self' 'wasm-unsafe-eval'",
        });
        response.end(readFileSync(join(folder, url.endsWith(".js") ? url : "index.html")));
      });
      onTestFinished(site.stop);
      const tab = await chromium.browser.newPage();
      await tab.goto(site.url);
      expect(await tab.evaluate((given) => globalThis.scenario(given), input())).toEqual(expected);
    });
  });
});

describe("the docs' page", () => {
  it("has samples that run", async () => {
    input();
    const given = { api: edge.url, privatePem: signing.privateKey, publicPem: signing.publicKey };
    const printed = [];
    for (const sample of blocks("client", "js")) {
      printed.push(
        await inNode(
          process.execPath,
          `Object.assign(globalThis, ${JSON.stringify(given)});\n${sample}`,
        ),
      );
    }
    expect(printed).toEqual(["{ item: 'tea' }\n", "bad_signature\n"]);
  });
  it("does not understate what a page loads", async () => {
    const options = {
      splitting: true,
      minify: true,
      metafile: true,
      write: false,
      entryNames: "client",
    };
    const { metafile, outputFiles } = await bundle('export * from "waxseal/client";', options);
    const loaded = new Set(
      Object.keys(metafile.outputs).filter((name) => name.endsWith("client.js")),
    );
    for (const name of loaded) {
      for (const { path, kind } of metafile.outputs[name].imports)
        if (kind === "import-statement") loaded.add(path);
    }
    const sizes = [...loaded].map(
      (name) => gzipSync(outputFiles.find(({ path }) => path === resolve(name)).contents).length,
    );
    const kib = sizes.reduce((sum, size) => sum + size) / 1024;
    expect(kib).toBeLessThan(Number(/under (\d+) KiB gzipped/.exec(page("client"))[1]));
  });
});
