import { cpSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { delimiter, join, resolve } from "node:path";
import { gzipSync } from "node:zlib";
import Ajv from "ajv";
import { build } from "esbuild";
import { parse } from "jsonc-parser";
import { publint } from "publint";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { BUILT_IN } from "../../src/format/built-in.ts";
import { project, READY, start } from "../cli/run.ts";
import { brokenLinks } from "../docs/links.ts";
import { blocksOf } from "../support/docs.ts";
import { answer, ask, listen } from "../support/http.ts";
import { verified } from "../support/keys.ts";
import { followTutorial } from "./tutorial.ts";

const LONG = 1_800_000;
const DATA = '{"id":9007199254740993}';
const SOURCES =
  /^(src|kernel|scripts|docs|examples|bench|package.*\.json|tsconfig.*\.json|\.npmrc|\.gitignore|[A-Z]+\.md|LICENSE)$/;

// A user has the machine's own Node and npm, and none of what `npm test` adds to the environment.
const env = {
  ...Object.fromEntries(
    Object.keys(process.env).flatMap((name) =>
      /^npm_(?!config_.*(registry|cache|config))/.test(name) ? [[name]] : [],
    ),
  ),
  PATH: process.env.PATH.split(delimiter)
    .filter((folder) => !folder.includes("node_modules"))
    .join(delimiter),
  npm_config_prefer_offline: "true",
  npm_config_audit: "false",
  npm_config_update_notifier: "false",
  WRANGLER_HIDE_BANNER: "true",
};

async function sh({ folder }, script) {
  const result = await start("bash", ["-eo", "pipefail", "-c", script], { cwd: folder, env }).done;
  expect(result.code, `${script}\n${result.stdout}\n${result.stderr}`).toBe(0);
  return result;
}

/** A copy of the sources, with nothing built: building in the checkout would disturb the other tests. */
function checkout() {
  const copy = project();
  const filter = (path) => !/(^|[\\/])(dist|node_modules|\.wrangler)$/.test(path);
  for (const name of readdirSync(".").filter((each) => SOURCES.test(each)))
    cpSync(name, copy.path(name), { recursive: true, filter });
  return copy;
}

const installLine = (source) =>
  readFileSync("docs/command.md", "utf8").match(`\\| ${source} \\| \`(.*)\` \\|`)[1];
const shellBlock = (words) =>
  blocksOf("docs/command.md", "sh").find((block) => block.includes(words));

const origin = await listen(answer(DATA));
afterAll(origin.stop);

/** Runs the documented `dev` on free ports, has `work` use it, and checks its answer with node:crypto. */
async function whileServing(user, work) {
  const line = shellBlock("waxseal dev")
    .replace("http://127.0.0.1:3000", origin.url)
    .replace("8787", "0");
  const dev = start("node_modules/.bin/waxseal", line.trim().split(" ").slice(2), {
    cwd: user.folder,
    env,
  });
  const [, url] = await dev.prints(READY);
  const { text } = await ask(url, "/orders/7");
  expect(verified(text, user.read("dev-public.pem"))).toBe(
    `{"code":200,"message":"success","data":${DATA}}`,
  );
  await work(url, text);
  expect((await dev.stop()).code).toBe(0);
}

describe.concurrent("the package", { timeout: LONG }, () => {
  test("installs from a git URL, and goes from init to a verified response and a deploy", async () => {
    const [repository, user] = [checkout(), project({ "package.json": { private: true } })];
    await sh(
      repository,
      "git init -q && git add -A && git -c user.name=test -c user.email=test@localhost commit -qm test",
    );
    await sh(
      user,
      installLine("A git URL").replace("/path/to/waxseal", encodeURI(repository.folder)),
    );
    const firstSteps = blocksOf("README.md", "sh").find((block) => block.includes("waxseal init"));
    const afterInstall = firstSteps.replace(/^npm .*\n/, "");
    await sh(user, `${afterInstall}npx waxseal check; npx waxseal push`);
    await whileServing(user, async (url) => {
      expect((await sh(user, `npx waxseal open ${url}/orders/7 --key dev-public.pem`)).stdout).toBe(
        `${DATA}\n`,
      );
    });
    await sh(user, "npx wrangler deploy --dry-run");
  });

  describe("from a tarball", { concurrent: false }, () => {
    const user = project({ "package.json": { private: true, type: "module" } });
    let tarball = "";
    beforeAll(async () => {
      const source = checkout();
      symlinkSync(resolve("node_modules"), source.path("node_modules"));
      await sh(source, `npm pack --pack-destination "${user.folder}"`);
      tarball = user.path(readdirSync(user.folder).find((name) => name.endsWith(".tgz")));
      await sh(user, installLine("A tarball").replace(" wrangler", ""));
      await sh(user, shellBlock("waxseal init"));
    }, LONG);

    test("passes publint", async () => {
      const { messages } = await publint({
        pack: { tarball: new Uint8Array(readFileSync(tarball)).buffer },
        strict: true,
      });
      expect(messages).toEqual([]);
    });

    test("holds all that its pages link to", () => {
      const root = user.path("node_modules/waxseal");
      const pages = readdirSync(root, { recursive: true }).filter(
        (name) => name.endsWith(".md") && !name.startsWith("node_modules"),
      );
      expect(pages).toEqual(expect.arrayContaining(["SECURITY.md", join("docs", "partners.md")]));
      expect(brokenLinks(pages.map((name) => join(root, name)))).toEqual([]);
    });

    test("does all that the tutorial says", async () => {
      const empty = project({ "waxseal-0.1.0.tgz": readFileSync(tarball) });
      expect(await followTutorial(empty, env)).toBe(blocksOf("docs/tutorial.md", "text").length);
    });

    test("says how to get wrangler where it is absent", async () => {
      const { code, stderr } = await start("npx", ["waxseal", "push"], { cwd: user.folder, env })
        .done;
      expect([code, stderr]).toEqual([
        2,
        expect.stringContaining("npm install --save-dev wrangler"),
      ]);
    });

    test("runs every command of its manual", async () => {
      await sh(user, installLine("A tarball"));
      const [live, others] = [
        blocksOf("docs/deploying.md", "sh")[0],
        ["waxseal init", "waxseal dev", "waxseal open"].map(shellBlock),
      ];
      const local = blocksOf("docs/command.md", "sh").filter((block) => !others.includes(block));
      const starter = user.read("policy.jsonc");
      const { stdout } = await sh(user, local.join(""));
      expect(stdout).toMatch(/^ +1 +history\/\d{4}/m);
      expect(user.read("policy.jsonc")).toBe(starter);

      await whileServing(user, async (url, sealed) => {
        const opened = await sh(
          user,
          shellBlock("waxseal open").replaceAll("http://127.0.0.1:8787", url),
        );
        expect(opened.stdout).toBe(`${DATA}\n${DATA}\n`);
        const input = sealed.replace("993", "992");
        const tampered = await start("npx", ["waxseal", "open"], { cwd: user.folder, env, input })
          .done;
        expect([tampered.code, tampered.stdout]).toEqual([1, ""]);
      });

      // As far as it goes without Cloudflare.
      const offline = live
        .replace("deploy", "deploy --dry-run --outdir out")
        .replace(/npx wrangler secret put \w+/, "openssl pkey -noout")
        .replace("--remote", "--dry-run");
      await sh(user, offline);
      const uploaded = readdirSync(user.path("out")).filter((name) => /\.(js|wasm)$/.test(name));
      expect(uploaded.map((name) => name.split(".").at(-1)).sort()).toEqual(["js", "wasm"]);
      const bytes = Buffer.concat(
        uploaded.map((name) => readFileSync(user.path(join("out", name)))),
      );
      expect(gzipSync(bytes).length).toBeLessThan(300 * 1024);
    });

    test("serves its page", async () => {
      const ui = start("node_modules/.bin/waxseal", ["ui", "--no-open"], { cwd: user.folder, env });
      const address = new URL((await ui.prints(/http:\/\/127\.0\.0\.1:\d+\S*(?=\n)/))[0]);
      const script = await ask(address.origin, `/page.js${address.search}`);
      expect([script.status, script.text]).toEqual([
        200,
        user.read("node_modules/waxseal/dist/page/page.js"),
      ]);
      await ui.stop();
    });

    test("has entry points that load in Node and share their classes", async () => {
      user.write(
        "use.js",
        `import { ApiError, waxseal } from "waxseal";
         import { open, WaxsealError } from "waxseal/client";
         import worker from "waxseal/worker";
         const app = waxseal({ policy: { version: 1, defaults: { format: ["code-data", "base64"] } } });
         app.get("/no", () => { throw new ApiError(403, "no permission"); });
         app.get("/late", () => { throw new WaxsealError("origin_timeout", "as a client would throw"); });
         const status = async (path) =>
           (await open(await app.fetch(new Request("https://h" + path)), { format: ["code-data", "base64"] })).status;
         console.log(await status("/no"), await status("/late"), (await worker.fetch(new Request("https://h/"), {})).status);`,
      );
      expect((await sh(user, "node use.js")).stdout).toBe("403 504 503\n");
    });

    test("has a client that bundles for a browser with no settings", async () => {
      const stdin = { contents: 'export * from "waxseal/client";', resolveDir: user.folder };
      const { outputFiles } = await build({
        stdin,
        bundle: true,
        platform: "browser",
        format: "esm",
        write: false,
      });
      expect(outputFiles[0].text).toContain("new WebAssembly.Module(");
    });

    test.for([
      ["nodenext", { lib: ["es2022", "dom"], types: [] }],
      [
        "nodenext",
        { lib: ["es2023"], types: ["node"], typeRoots: [resolve("node_modules/@types")] },
      ],
    ])("has types that check in a strict project with %s and %j", async ([module, platform]) => {
      const compilerOptions = {
        strict: true,
        exactOptionalPropertyTypes: true,
        noEmit: true,
        module,
        ...platform,
      };
      user.write("tsconfig.json", { compilerOptions, files: ["use.ts"] });
      user.write(
        "use.ts",
        `import { ApiError, format, type Policy, reply, waxseal } from "waxseal";
         import { open } from "waxseal/client";
         import worker from "waxseal/worker";
         const policy: Policy = { version: 1, routes: [{ match: "/a", format: [{ encode: "hex" }] }] };
         // @ts-expect-error
         const wrong: Policy = { version: 1, routes: [{ match: "/a", format: [{ encode: "rot13" }] }] };
         const app = waxseal<{ NAME: string }>({ policy, onError: () => new ApiError(400, "bad") });
         app.get("/a", format("raw"), (_request, env) => reply(env.NAME.length, { status: 201 }));
         const { data } = await open<{ id: number }>(await worker.fetch(new Request("https://h/")), { format: "raw" });
         // @ts-expect-error
         data.name;`,
      );
      await sh(user, `"${process.execPath}" "${resolve("node_modules/typescript/bin/tsc")}"`);
    });

    test("has a JSON Schema, where init says, that takes good policies and refuses bad ones", () => {
      const starter = parse(user.read("policy.jsonc"));
      const accepts = new Ajv({ strictTypes: false }).compile(
        JSON.parse(user.read(starter.$schema)),
      );
      const documented = readdirSync("docs").flatMap((page) =>
        page.endsWith(".md") ? blocksOf(join("docs", page), "jsonc") : [],
      );
      for (const good of [
        starter,
        { version: 1, formats: BUILT_IN },
        ...documented.map((text) => parse(text)),
      ])
        expect(accepts(good), JSON.stringify(accepts.errors)).toBe(true);

      const route = (settings) => ({ version: 1, routes: [{ match: "/a", ...settings }] });
      const bad = [
        {},
        { version: 2 },
        { version: 1, route: [] },
        { version: 1, routes: [{}] },
        route({ fromat: "raw" }),
        route({ timeoutMs: 0 }),
        route({ format: [[{ encode: "rot13" }]] }),
        route({ format: { sign: { algorithm: "none" } } }),
        route({ keys: { sign: { secret: "A", public: "B" } } }),
        route({ headers: { response: { "a b": "c" } } }),
      ];
      expect(bad.filter((policy) => accepts(policy))).toEqual([]);
    });
  });
});
