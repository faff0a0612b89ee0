import { execFile, spawnSync } from "node:child_process";
import { Agent, get, type IncomingMessage } from "node:http";
import { finished } from "node:stream/promises";
import { promisify } from "node:util";

export const hasWrk: boolean = spawnSync("wrk", ["--version"]).error === undefined;

const agent = new Agent({ keepAlive: true });

export function respond(
  url: string,
  headers: Record<string, string> = {},
): Promise<IncomingMessage> {
  return new Promise((resolve, reject) => {
    const request = get(url, { agent, headers }, (response) => {
      if (response.statusCode === 200) resolve(response);
      else
        reject(
          new Error(
            `${url} answered ${response.statusCode} ${response.headers["waxseal-error"] ?? ""}`,
          ),
        );
    });
    // The server may close an idle connection just as it is used again.
    request.on("error", (error) =>
      request.reusedSocket ? resolve(respond(url, headers)) : reject(error),
    );
  });
}

export const download = async (url: string): Promise<string> =>
  Buffer.concat(await (await respond(url)).toArray()).toString();

/** Sends requests one after another, and returns the milliseconds that each took on average. */
export async function timeRequests(url: string, count = 1): Promise<number> {
  const start = performance.now();
  for (let sent = 0; sent < count; sent++) await finished((await respond(url)).resume());
  return (performance.now() - start) / count;
}

/** Requests a second under wrk. A run too short to finish two turns is repeated for longer. */
export async function rate(
  url: string,
  connections: number,
  seconds: number,
  headers: Record<string, string> = {},
): Promise<number> {
  const script = `${import.meta.dirname}/rate.lua`;
  const options = [
    "-t1",
    `-c${connections}`,
    `-d${Math.ceil(seconds)}s`,
    "--timeout",
    "30s",
    "-s",
    script,
    ...Object.entries(headers).flatMap(([name, value]) => ["-H", `${name}: ${value}`]),
  ];
  const running = promisify(execFile)("wrk", [...options, url, "--", String(connections)]);
  // wrk takes only whole seconds, but reports as usual when it is interrupted.
  if (seconds % 1 > 0)
    running.child.stdout?.once("data", () =>
      setTimeout(() => running.child.kill("SIGINT"), 1000 * seconds),
    );
  const { stdout } = await running;
  const result = JSON.parse(stdout.slice(stdout.lastIndexOf("{"))) as Record<
    "requests" | "seconds" | "errors",
    number
  >;
  if (result.errors > 0) throw new Error(`${result.errors} requests to ${url} failed`);
  // The server is still busy with abandoned requests, which must not slow the next contender.
  await finished((await respond(url, headers)).resume());
  return result.requests > 0
    ? result.requests / result.seconds
    : rate(url, connections, 2 * seconds, headers);
}
