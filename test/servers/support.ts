import { beforeEach } from "vitest";
import { start } from "../cli/run.ts";
import { findTool, need } from "../interop/tools.ts";
import { useEdge } from "../support/edge.ts";
import { ask } from "../support/http.ts";

/** A Python that has these modules. Debian's packages are for its own, which may not be first. */
export const pythonWith = (modules) => findTool("python3", ["-c", `import ${modules}`]);

/**
 * For the enclosing suite: a real server, and the Worker with this policy in front of it. The
 * command must print "running on URL". Where `installed` is false, each test is skipped by name.
 */
export function useServer({ name, installed, command: [program, ...args], env, policy }) {
  beforeEach((context) => void need(context, installed, name));
  if (!installed) return {};

  const server = {};
  const edge = useEdge(policy, {
    async bindings() {
      const running = start(program, args, { env });
      [, server.origin] = await running.prints(/running on (http:\S+)\s/);
      return { ORIGIN: server.origin };
    },
  });
  /** Asks the Worker. */
  server.ask = (path, request) => ask(edge.url, path, request);
  server.post = (path, body) =>
    server.ask(path, { method: "POST", headers: { "content-type": "application/json" }, body });
  /** Asks the server itself, to show what the Worker has to work with. */
  server.askOrigin = (path, request) =>
    ask(server.origin, new URL(server.origin).pathname.replace(/\/$/, "") + path, request);
  server.publicUrl = (path) => edge.url + path;
  return server;
}

/** A success in the format `code-data`. */
export const success = (data) => `{"code":200,"message":"success","data":${data}}`;
