import fastifyCompress from "@fastify/compress";
import fastifyCookie from "@fastify/cookie";
import fastifyCors from "@fastify/cors";
import fastifyEtag from "@fastify/etag";
import fastifyStatic from "@fastify/static";
import compression from "compression";
import cookieParser from "cookie-parser";
import cors from "cors";
import express from "express";
import Fastify from "fastify";
import { listen } from "../support/http.ts";

export const users = (count) =>
  Array.from({ length: count }, (_, id) => ({ id, name: `名 ${id}`, password: "hush" }));
export const WEB_ORIGIN = "https://app.test";

const failure = (statusCode, message) => Object.assign(new Error(message), { statusCode });

/** The same small API twice, each written as its framework's users would. `root` holds its files. */
export const FRAMEWORKS = {
  Express(root) {
    const app = express().set("env", "test").set("trust proxy", true);
    app.use(
      compression(),
      cors({ origin: WEB_ORIGIN, credentials: true }),
      cookieParser("secret"),
      express.json(),
    );
    app.use("/files", express.static(root));
    app.get("/users", (request, response) => response.json(users(Number(request.query.count))));
    app.post("/users", (request, response) =>
      response.status(201).location("/users/7").json(request.body),
    );
    app.delete("/users/:id", (_, response) => response.sendStatus(204));
    app.get("/text", (_, response) => response.send("0012"));
    app.get("/where", (request, response) => response.json([request.protocol, request.host]));
    app.post("/login", (_, response) => {
      response
        .cookie("user", "ada, 1", { signed: true, expires: new Date(4e12) })
        .cookie("theme", "dark");
      response.redirect(303, "/me");
    });
    app.get("/me", (request, response) => response.json(request.signedCookies.user ?? null));
    app.get("/forbidden", (_, response) => response.status(403).json({ message: "not yours" }));
    app.get("/throws", () => Promise.reject(failure(500, "hush: the database is down")));
    app.get("/breaks", (_, response) => {
      response.type("json").write("[1,");
      throw failure(500, "hush");
    });
    return listen(app);
  },

  async Fastify(root) {
    const app = Fastify({ trustProxy: true, forceCloseConnections: true });
    await app.register(fastifyEtag);
    await app.register(fastifyCompress);
    await app.register(fastifyCors, { origin: WEB_ORIGIN, credentials: true });
    await app.register(fastifyCookie, { secret: "secret" });
    await app.register(fastifyStatic, { root, prefix: "/files" });
    app.get("/users", async (request) => users(Number(request.query.count)));
    app.post("/users", (request, reply) =>
      reply.code(201).header("location", "/users/7").send(request.body),
    );
    app.delete("/users/:id", (_, reply) => reply.code(204).send());
    app.get("/text", async () => "0012");
    app.get("/where", async (request) => [request.protocol, request.host]);
    app.post("/login", (_, reply) => {
      reply
        .setCookie("user", "ada, 1", { signed: true, expires: new Date(4e12) })
        .setCookie("theme", "dark");
      return reply.redirect("/me", 303);
    });
    app.get("/me", (request, reply) =>
      reply
        .type("application/json")
        .send(JSON.stringify(request.unsignCookie(request.cookies.user).value)),
    );
    app.get("/forbidden", () => Promise.reject(failure(403, "not yours")));
    app.get("/throws", () => Promise.reject(failure(500, "hush: the database is down")));
    app.get("/breaks", (_, reply) => {
      reply
        .hijack()
        .raw.writeHead(200, { "content-type": "application/json" })
        .write("[1,", () => reply.raw.destroy());
    });
    return { url: await app.listen({ host: "127.0.0.1", port: 0 }), stop: () => app.close() };
  },
};
