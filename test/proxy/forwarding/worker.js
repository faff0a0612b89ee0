// One app for each way to reach the origin. The header X-Way chooses among them.
import { waxseal } from "../../../src/index.ts";

export { Replays } from "../../../src/index.ts";

const forward = (request) => request.forward();
const handling = (handler, options) => waxseal(options).all("/:path+", handler);
const after = (change) => handling(async (request) => change(await request.forward()));

const apps = {
  "no handler": waxseal(),
  "a handler": handling(forward, { formatOf: () => "hex" }),
  middleware: waxseal({ before: [forward] }),
  "a copy": after((response) => new Response(response.body, response)),
  "a clone": after((response) => response.clone()),
  "a mounted app": waxseal().all("*", handling(forward).fetch),
  "a handler that reads the request": handling(async (request) => {
    await request.text();
    return request.forward();
  }),
  dropping: waxseal().all("/:path+", async (request, _, context) => {
    await request.forward();
    // The runtime would close the connection as the request ends.
    context.waitUntil(scheduler.wait(25_000));
    return "mine";
  }),
};

export default {
  fetch: (request, env, context) => apps[request.headers.get("x-way")].fetch(request, env, context),
};
