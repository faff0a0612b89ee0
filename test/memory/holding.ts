/** An origin that takes each request, and answers with the size of its body once it is released. */
export function holdingOrigin() {
  const { promise, resolve } = Promise.withResolvers();
  const listener = async (request, response) => {
    let size = 0;
    for await (const chunk of request) size += chunk.length;
    listener.taken++;
    await promise;
    response.writeHead(200, { "content-type": "application/json" }).end(`${size}`);
  };
  return Object.assign(listener, { taken: 0, release: resolve });
}
