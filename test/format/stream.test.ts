import fc from "fast-check";
import { expect, it, onTestFinished, vi } from "vitest";
import { textOf, utf8 } from "../../src/bytes/bytes.ts";
import { Body, MAX_JOINED_BYTES } from "../../src/http/body.ts";
import { PREFETCH_BYTES } from "../../src/http/sizes.ts";
import { StreamSource } from "../../src/http/source.ts";
import { contentOf, streamOf } from "../../src/http/stream.ts";
import { until } from "../support/until.ts";

const sourceOf = (text, options = {}) =>
  new StreamSource(new Response(text).body, { timeoutMs: 30_000, ...options });

async function readAll(source) {
  const chunks = [];
  for (
    let chunk = await source.read(PREFETCH_BYTES);
    chunk;
    chunk = await source.read(PREFETCH_BYTES)
  )
    chunks.push(chunk);
  return chunks;
}

it.each([10, MAX_JOINED_BYTES])(
  "sends every chunk of an ended body with %i bytes in the middle",
  async (size) => {
    const parts = ["[", "", "1".repeat(size), "]"];
    const text = await new Response(contentOf(Body.of(...parts.map(utf8)))).text();
    expect(text === parts.join("")).toBe(true);
  },
);

it("never changes a chunk, though reads share their buffers", async () => {
  const texts = [..."abcdefghijkl"].map((letter) => letter.repeat(600_000));
  const bodies = await Promise.all(texts.map((text) => readAll(sourceOf(text))));
  expect(bodies.map((chunks, index) => chunks.map(textOf).join("") === texts[index])).not.toContain(
    false,
  );
});

it("reads past a declared length that HTTP does not enforce", async () => {
  const chunks = await readAll(sourceOf("more than declared", { length: 4 }));
  expect(chunks.map(textOf).join("")).toBe("more than declared");
});

/**
 * A stream that takes the reader's buffer, as a network body does. With `gapMs` it fakes the clock
 * for the rest of the test, and moves it on by that much before each part.
 */
function arriving(parts, gapMs = 0) {
  const left = [...parts];
  if (gapMs) {
    vi.useFakeTimers({ toFake: ["Date", "setTimeout", "clearTimeout"] });
    onTestFinished(() => vi.useRealTimers());
  }
  return new ReadableStream({
    type: "bytes",
    async pull(to) {
      if (gapMs) await vi.advanceTimersByTimeAsync(gapMs);
      const part = left.shift();
      if (part === "stall") return vi.runAllTimersAsync().then(() => new Promise(() => {}));
      if (part) return to.enqueue(utf8(part));
      to.close();
      to.byobRequest?.respond(0);
    },
  });
}

it("holds the same bytes wherever the parts are cut, and whatever length was declared", async () => {
  const sizes = fc.array(
    fc.oneof(fc.integer({ min: 1, max: 9 }), fc.integer({ min: 1, max: 400_000 })),
    {
      maxLength: 8,
    },
  );
  const wrongBy = fc.constantFrom(undefined, 0, -1, 1, 300_000);
  const property = fc.asyncProperty(sizes, wrongBy, async (sizes, wrongBy) => {
    const parts = sizes.map((size, index) => `${index}`.repeat(size));
    const text = parts.join("");
    const length = wrongBy === undefined ? undefined : Math.max(0, text.length + wrongBy);
    const body = Body.from(new StreamSource(arriving(parts), { timeoutMs: 30_000, length }));
    await body.prefetch();
    expect(textOf(body.bufferedBytes()) === text.slice(0, PREFETCH_BYTES)).toBe(true);
    expect(textOf(await body.whole(4 * PREFETCH_BYTES)) === text).toBe(true);
  });
  await fc.assert(property, { seed: 4, numRuns: 60 });
});

it("starts the wait anew with each part of a chunk that it is filling", async () => {
  const parts = [..."abcdefghijklmnopqrst"];
  const source = new StreamSource(arriving(parts, 50), { timeoutMs: 700, length: parts.length });
  expect(textOf(await source.read(PREFETCH_BYTES, PREFETCH_BYTES))).toBe(parts.join(""));
});

it("gives up on a chunk that stalls half filled", async () => {
  const source = new StreamSource(arriving(["a", "b", "stall"], 5), { timeoutMs: 100, length: 3 });
  await expect(source.read(PREFETCH_BYTES, PREFETCH_BYTES)).rejects.toMatchObject({
    code: "origin_timeout",
  });
});

it("keeps reading past the hold while a transformer emits nothing", async () => {
  let size = 0;
  const source = sourceOf("x".repeat(3 * PREFETCH_BYTES));
  const body = await Body.from(source).through({
    push(chunk) {
      size += chunk.length;
    },
    end: (out) => void out.push(utf8(`${size}`)),
  });
  expect(await new Response(streamOf(body, source, () => {})).text()).toBe(`${3 * PREFETCH_BYTES}`);
});

it("ends no transformer when the caller leaves during a read", async () => {
  const stalled = new ReadableStream({ start: (to) => to.enqueue(new Uint8Array(PREFETCH_BYTES)) });
  const source = new StreamSource(stalled, { timeoutMs: 30_000 });
  const [end, done] = [vi.fn(), vi.fn()];
  const body = await Body.from(source).through({ push() {}, end });
  const read = vi.spyOn(source, "read");
  const reader = streamOf(body, source, done).getReader();
  const reading = reader.read();
  await until(() => expect(read).toHaveBeenCalled());
  await reader.cancel();
  await Promise.allSettled([reading, read.mock.results[0].value]);
  expect(end).not.toHaveBeenCalled();
  expect(done.mock.calls).toEqual([[0, undefined, true]]);
});
