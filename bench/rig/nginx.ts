import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { chmodSync, existsSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { type AddressInfo, createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import type { Server } from "./origin.ts";
import { SIGNING_KEY, TASKS } from "./tasks.ts";

/** Such as "nginx/1.22.1", or undefined where nginx is missing. */
export const nginxVersion: string | undefined = /nginx\/\S+/.exec(
  String(spawnSync("nginx", ["-v"]).stderr),
)?.[0];

// Debian's place for them. OpenResty has Lua built in.
const LUA_MODULES = ["ndk_http_module", "ngx_http_lua_module"].map(
  (name) => `/usr/lib/nginx/modules/${name}.so`,
);

async function freePort(): Promise<number> {
  const probe = createServer().listen(0, "127.0.0.1");
  await once(probe, "listening");
  const { port } = probe.address() as AddressInfo;
  await once(probe.close(), "close");
  return port;
}

type Config = {
  modules?: string[];
  http: string;
  server: string;
  files: Iterable<[string, Buffer | string]>;
};

async function start({ modules = [], http, server, files }: Config): Promise<Server> {
  const folder = mkdtempSync(join(tmpdir(), "waxseal-bench-"));
  const port = await freePort();
  const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(
    (use) => `${use}_temp_path ${use};`,
  );
  // Started by root, nginx serves as another user.
  chmodSync(folder, 0o755);
  for (const [name, content] of files)
    writeFileSync(join(folder, name), content, { mode: name.endsWith(".pem") ? 0o600 : 0o644 });
  writeFileSync(
    join(folder, "nginx.conf"),
    `${modules.map((path) => `load_module ${path};`).join("")} daemon off; pid nginx.pid; events {}
    http { access_log off; keepalive_requests 10000000; keepalive_timeout 600; ${temporary.join("")} ${http}
      server { listen 127.0.0.1:${port}; ${server} } }`,
  );
  const child = spawn("nginx", ["-p", `${folder}/`, "-c", "nginx.conf", "-e", "stderr"]);
  const log = child.stderr.toArray();
  const closed = once(child, "close").then(() => rmSync(folder, { recursive: true }));
  // nginx writes this file once it listens.
  while (!existsSync(join(folder, "nginx.pid"))) {
    if (child.exitCode !== null) throw new Error(String(await log).split("\n")[0]);
    await setTimeout(20);
  }
  return {
    url: `http://127.0.0.1:${port}`,
    async [Symbol.asyncDispose]() {
      child.kill();
      await closed;
    },
  };
}

/** Serves the file that the path's last segment names. */
export const nginxOrigin = (files: Config["files"]): Promise<Server> =>
  start({
    files,
    http: "sendfile on; tcp_nopush on; open_file_cache max=100; default_type application/json;",
    server: "root .; location ~ ([^/]+)$ { try_files /$1 =404; }",
  });

/** Rejects where the Lua module, cjson or luaossl is missing. */
export const nginxGateway = (origin: string): Promise<Server> =>
  start({
    files: [["signing.pem", SIGNING_KEY]],
    modules: LUA_MODULES.filter((path) => existsSync(path)),
    http: `upstream origin { server ${new URL(origin).host}; keepalive 32; keepalive_requests 10000000; }
      init_by_lua_block { package.loaded.gateway = dofile("${import.meta.dirname}/../peers/gateway.lua") }
      proxy_http_version 1.1; proxy_set_header Connection "";
      proxy_buffer_size 64k; proxy_buffers 16 64k; proxy_max_temp_file_size 0;`,
    server: TASKS.map(
      (task) => `location /${task}/ { proxy_pass http://origin;
        header_filter_by_lua_block { ngx.header.content_length = nil }
        body_filter_by_lua_block { require("gateway")("${task}") } }`,
    ).join("\n"),
  });
