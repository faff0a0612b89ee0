import { createHash, createHmac, randomUUID } from "node:crypto";
import { useProxy } from "../proxy/support.ts";

export const SHARED = randomUUID();
export const hmac = (text, secret = SHARED) =>
  createHmac("sha256", secret).update(text).digest("hex");

/** The members by which a log line tells of a signed text. */
export const digestOf = (text) => ({
  signedTextSha256: createHash("sha256").update(text).digest("hex"),
  signedTextBytes: Buffer.byteLength(text),
});

export const byHmac = (over, options = {}) => ({
  sign: {
    algorithm: "HS256",
    encoding: ["hex"],
    over,
    headers: { "X-Sig": "${signature}" },
    ...options,
  },
});

/** Verifies an HMAC of the body, as the caller "acme". */
export const VERIFYING = {
  requestFormat: byHmac("${body}"),
  keys: { verify: { secret: "SHARED", id: "acme" } },
};

/** A Worker whose `post` also gives the request's log lines and its data point. */
export function useLoggedEdge(bindings = {}) {
  const edge = useProxy(null, { bindings: { SHARED, ...bindings } });
  edge.use = (...routes) =>
    edge.store({ version: 1, routes: routes.map((each) => ({ match: "POST /pay", ...each })) });
  edge.post = async (body, given = {}, { path = "/pay", ...options } = {}) => {
    const headers = { "content-type": "application/json", "x-request-id": randomUUID(), ...given };
    const got = await edge.ask(path, { method: "POST", body, headers, ...options });
    const { points, failures } = await edge.reported(headers["x-request-id"]);
    return { ...got, lines: failures, point: points[0] };
  };
  return edge;
}
