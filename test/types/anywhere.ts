// Compiled with and without Cloudflare's types, and never run.
import { Hono } from "hono";
import { cors, type IRequestStrict, withContent, withCookies } from "itty-router";
import { format, type Handler, waxseal } from "waxseal";
import policy from "./policy.json" with { type: "json" };

type Authed = IRequestStrict & { user: { name: string } };
interface Env {
  NAME: string;
}

const { preflight, corsify } = cors();
const app = waxseal<Env>({ policy, before: [preflight], finally: [corsify] });
const withUser: Handler<Env, Authed> = (request, env) => {
  request.user = { name: env.NAME };
};

app.all("*", preflight);
app.get<Authed>("/me", format("raw"), withUser, ({ user, params }) => [user.name, params.id]);
app.get("/inferred", withUser, ({ user }) => user.name);
app.post("/", preflight, withContent, withCookies, ({ content, cookies }) => [content, cookies]);
app.get("/later", (_request, _env, context) => context.waitUntil(Promise.resolve()));
app.all("/inner/*", waxseal<Env>().fetch);
app.get<Authed>("/on", withUser, (request) => request.forward());
// @ts-expect-error: not a member of a Response
app.get("/on", async (request) => (await request.forward()).data);
// @ts-expect-error: not a member of Authed
app.get<Authed>("/me", ({ admin }) => admin);
// @ts-expect-error: not a binding
app.get("/", (_request, env) => env.OTHER);
// @ts-expect-error: not a member of the context
app.get("/", (_request, _env, context) => context.waitFor);

waxseal({ origin: new Hono<{ Bindings: Env }>() });
waxseal({ origin: app });
waxseal({ origin: { fetch: (request) => new Response(request.url) } });
// @ts-expect-error: no fetch
waxseal({ origin: { get: () => new Response() } });
// @ts-expect-error: a misspelt setting
waxseal({ policy: { version: 1, defaults: { fromat: "raw" } } });
// @ts-expect-error: a misspelt setting of a route
waxseal({ policy: { version: 1, routes: [{ match: "/", fields: { dorp: [] } }] } });
// @ts-expect-error: a setting of the wrong type
waxseal({ policy: { ...policy, defaults: { timeoutMs: "1s" } } });
