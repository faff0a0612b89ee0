import worker from "./worker.js";

/**
 * The built Worker with two of its real bindings watched. Each data point is also logged, since Miniflare keeps
 * none. The request header X-Kv makes that request's read of KV fail or wait for a gate, and logs that it was made.
 */
export default {
  fetch(request, env, context) {
    const trouble = request.headers.get("x-kv");
    const METRICS = {
      writeDataPoint(point) {
        env.METRICS.writeDataPoint(point);
        const [index] = point.indexes.map((bytes) => new TextDecoder().decode(bytes));
        console.log(
          JSON.stringify({
            point: { ...point, index },
            requestId: request.headers.get("x-request-id"),
          }),
        );
      },
    };
    const POLICIES = {
      async get(...query) {
        console.log(JSON.stringify({ kvRead: trouble }));
        if (trouble === "fails") throw new Error("KV GET failed: 500 Internal Server Error");
        const stored = await env.POLICIES.get(...query);
        if (trouble.startsWith("http")) await fetch(trouble);
        return stored;
      },
    };
    return worker.fetch(request, { ...env, METRICS, ...(trouble && { POLICIES }) }, context);
  },
};
