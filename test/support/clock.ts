// For tests whose input is the passing of time. While a test holds the Worker's clock, only the
// test moves it, so a busy machine can bring on no timeout.
import { basename, join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { ask } from "./http.ts";

const PATH = "/__clock";

// workerd ties a timer to the request that set it, so no other request can run its callback. Each
// one watches the clock by itself instead, on a real timer.
const entryAround = (main) => `
import worker from "./${main}";
export * from "./${main}";

const LOOK_MS = 5;
const real = { now: Date.now, setTimeout, setInterval: setInterval.bind(globalThis) };
let heldAt;
let offset = 0;

const timer = (repeats) => (callback, ms = 0) => {
  let dueAt = Date.now() + ms;
  const id = real.setInterval(() => {
    if (Date.now() < dueAt) return;
    dueAt = Date.now() + ms;
    if (!repeats) clearInterval(id);
    callback();
  }, LOOK_MS);
  return id;
};

const orders = {
  hold() {
    heldAt = Date.now();
    Date.now = () => heldAt ?? real.now() + offset;
    Object.assign(globalThis, { setTimeout: timer(false), setInterval: timer(true) });
  },
  advance(ms) {
    heldAt += Number(ms);
    // Timers fire in order, so every one that is now due comes before this one.
    return scheduler.wait(2 * LOOK_MS);
  },
  release() {
    offset = heldAt - real.now();
    heldAt = undefined;
    Object.assign(globalThis, { setTimeout: real.setTimeout, setInterval: real.setInterval });
  },
};

export default {
  async fetch(request, env, context) {
    if (!request.url.includes("${PATH}/")) return worker.fetch(request, env, context);
    const [order, ms] = request.url.split("${PATH}/")[1].split("/");
    await orders[order](ms);
    return Response.json(Date.now());
  },
};`;

/** Miniflare's options for this Worker, with a clock that runs as usual until `holdClock`. */
export function withClock({ modules, ...worker }) {
  const contents = entryAround(basename(modules[0].path));
  const entry = { type: "ESModule", path: join(worker.modulesRoot, "clock.js"), contents };
  return { ...worker, modules: [entry, ...modules] };
}

/**
 * Stops `Date.now` in the Worker at `url`, and the timers that it sets from here on, until `release`
 * or the end of the test. A Durable Object's alarm still rings by the real time.
 */
export async function holdClock(url) {
  async function order(words) {
    const { status, text } = await ask(url, `${PATH}/${words}`);
    expect(status, text).toBe(200);
    return Number(text);
  }
  let releasing;
  const clock = {
    heldAt: await order("hold"),
    /** Moves the clock on, and resolves once the timers that this made due have fired. */
    advance: (ms) => order(`advance/${ms}`),
    /** Moves it on in small steps, between which the Worker can work, until `work` has ended. */
    async advanceUntil(work) {
      let ended = false;
      Promise.allSettled([work]).then(() => {
        ended = true;
      });
      while (!ended) await clock.advance(25);
    },
    /** Lets the clock run on from where it stands. */
    release: () => (releasing ??= order("release")),
  };
  onTestFinished(clock.release);
  return clock;
}
