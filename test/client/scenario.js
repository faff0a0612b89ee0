import { open, seal } from "waxseal/client";

/** Seals a request and opens its answer in each case, in whichever runtime this is bundled for. */
export async function scenario({ api, json, cases }) {
  const results = [];
  for (const { path, format, keys, wrongKeys } of cases) {
    const plain = new Request(api + path, {
      method: "POST",
      body: json,
      headers: { "content-type": "application/json" },
    });
    const request = await seal(plain, { format, keys });
    const response = await fetch(request);
    const bytes = new Uint8Array(await response.arrayBuffer());
    const opening = (body, given) =>
      open(new Response(body, response), { format, keys: given, request }).then(
        (opened) => opened.json,
        (error) => error.code ?? `${error}`,
      );
    const changed = bytes.with(20, bytes[20] ^ 1);
    results.push([
      await opening(bytes, keys),
      await opening(changed, keys),
      await opening(bytes, wrongKeys),
    ]);
  }
  return results;
}
