// Compiled with Cloudflare's types, and never run.
import { Hono } from "hono";
import { waxseal } from "waxseal";
import worker from "waxseal/worker";

interface Env {
  USERS: KVNamespace;
}

declare function audit(context: ExecutionContext): void;
const existing: ExportedHandler<Env> = {
  fetch: async (request, env) => new Response(await env.USERS.get(`${request.cf?.country}`)),
};
const hono = new Hono<{ Bindings: Env }>();

const app = waxseal<Env>({ origin: existing });
app.get("/", (_request, _env, context) => audit(context));
app.get("/annotated", (request: Request, env: Env, context: ExecutionContext) =>
  hono.fetch(request, env, context),
);
app.get("/country", ({ cf }) => cf?.country);

worker satisfies ExportedHandler<Env>;
export default app satisfies ExportedHandler<Env>;
