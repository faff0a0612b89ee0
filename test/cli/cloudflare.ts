// A stand-in for the KV part of Cloudflare's API, on loopback. Like KV, it can answer reads with old
// values, takes one write a second to a key, and lists keys a page at a time.
import { randomBytes } from "node:crypto";
import { buffer } from "node:stream/consumers";
import { listen } from "../support/http.ts";

const PAGE_SIZE = 2;

export async function startCloudflare() {
  const namespaces = new Map();
  const deployed = new Map();

  function namespace(title, values = {}) {
    const current = new Map(Object.entries(values));
    let frozen;
    const made = {
      id: randomBytes(16).toString("hex"),
      title,
      /** What has been written, whatever reads show. */
      current,
      writtenAt: new Map(),
      visible: () => frozen ?? current,
      /** From here on, reads and lists show the namespace as it is at this moment. */
      freeze() {
        frozen = new Map(current);
      },
      /** Set to a status, with which reads of values then fail. */
      readsFail: undefined,
      /** The same for writes. */
      writesFail: undefined,
    };
    namespaces.set(made.id, made);
    return made;
  }

  const success = (result, info) => [200, { success: true, errors: [], result, result_info: info }];
  const failure = (status, message) => [status, { success: false, errors: [{ message }] }];

  function answer(method, url, body) {
    const namespace_id = deployed.get(/\/scripts\/(.+)\/settings$/.exec(url.pathname)?.[1]);
    if (namespace_id)
      return success({ bindings: [{ type: "kv_namespace", name: "POLICIES", namespace_id }] });
    const [known, id, kind, name] =
      /\/storage\/kv\/namespaces(?:\/(\w+)\/(keys|values)\/?(.*))?$/.exec(url.pathname) ?? [];
    if (!known) return failure(404, `no route for ${url.pathname}`);
    if (!id) return success({ id: namespace(JSON.parse(body).title).id });
    const found = namespaces.get(id);
    if (!found) return failure(404, "namespace not found");

    if (kind === "keys") {
      const prefix = url.searchParams.get("prefix") ?? "";
      const names = [...found.visible().keys()].filter((key) => key.startsWith(prefix)).sort();
      const next = Number(url.searchParams.get("cursor")) + PAGE_SIZE;
      const page = names.slice(next - PAGE_SIZE, next).map((name) => ({ name }));
      return success(page, { cursor: next < names.length ? `${next}` : "" });
    }
    const key = decodeURIComponent(name);
    if (method === "GET") {
      if (found.readsFail) return failure(found.readsFail, "the read failed");
      return found.visible().has(key) ? [200, found.visible().get(key)] : failure(404, "no key");
    }
    if (found.writesFail) return failure(found.writesFail, "the write failed");
    if (Date.now() - found.writtenAt.get(key) < 1000) return failure(429, "too many writes");
    found.writtenAt.set(key, Date.now());
    found.current.set(key, body);
    return success({});
  }

  const server = await listen(async (request, response) => {
    const url = new URL(request.url, "http://127.0.0.1");
    const [status, body] = answer(request.method, url, `${await buffer(request)}`);
    if (typeof body === "string") response.writeHead(status).end(body);
    else
      response.writeHead(status, { "content-type": "application/json" }).end(JSON.stringify(body));
  });
  return {
    namespace,
    namespaces,
    /** The id of the namespace POLICIES, by the name of a deployed Worker. */
    deployed,
    stop: server.stop,
    /** The variables that send wrangler here. */
    env: {
      CLOUDFLARE_API_BASE_URL: `${server.url}/client/v4`,
      CLOUDFLARE_API_TOKEN: "made-up",
      CLOUDFLARE_ACCOUNT_ID: "0".repeat(32),
    },
  };
}
