// The limit for a Worker: the body never enters JavaScript.
export default {
  fetch: (request: Request, env: { ORIGIN: string }): Promise<Response> =>
    fetch(env.ORIGIN + new URL(request.url).pathname, request),
};
