import { waxseal } from "../../src/index.ts";

export { Replays } from "../../src/index.ts";

/** Answers with what it got, as the tests' origin does. */
async function echo(request) {
  const { method, headers, signer = null } = request;
  const { search } = new URL(request.url);
  const text = await request.text();
  return Response.json({ method, search, headers: Object.fromEntries(headers), text, signer });
}

const handler = () => waxseal().all("/:first/:second?", echo);
const apps = {
  origin: waxseal({ requirePolicy: true }),
  "origin, after middleware": waxseal({ before: [() => {}] }),
  handler: handler(),
  "mounted app": waxseal().all("*", handler().fetch),
  "app as the origin": waxseal({ origin: handler() }),
};

/** One policy in KV, in front of each kind of receiver. The header If-Receiver chooses. */
export default {
  fetch: (request, ...rest) => apps[request.headers.get("if-receiver")].fetch(request, ...rest),
};
