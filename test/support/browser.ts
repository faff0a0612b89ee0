import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { chromium } from "playwright-core";
import { afterAll, beforeAll, beforeEach } from "vitest";

const NAMES = ["chromium", "chromium-browser", "google-chrome", "google-chrome-stable"];
const MISSING = "no Chromium was found: put one on PATH, or set CHROMIUM to its file";

// Left alone, Chromium calls its maker's servers as it starts.
const OFFLINE = [
  "--disable-gpu",
  "--disable-quic",
  "--no-first-run",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
];

// Text is drawn alike on every machine, and without coloured fringes in a screenshot.
const PLAIN_TEXT = ["--disable-lcd-text", "--font-render-hinting=none"];

function findChromium() {
  const { CHROMIUM, PATH = "" } = process.env;
  const onPath = NAMES.flatMap((name) => PATH.split(delimiter).map((folder) => join(folder, name)));
  return (CHROMIUM ? [CHROMIUM] : onPath).find((file) => existsSync(file));
}

/**
 * For the enclosing suite: headless Chromium, as `.browser`. Without one each test is skipped with the reason,
 * or fails where CI is "true".
 */
export function useBrowser() {
  const executablePath = findChromium();
  const held = { browser: undefined };
  beforeAll(async () => {
    if (executablePath)
      held.browser = await chromium.launch({ executablePath, args: [...OFFLINE, ...PLAIN_TEXT] });
    else if (process.env.CI === "true") throw new Error(MISSING);
    else console.warn(`Browser tests are skipped: ${MISSING}.`);
  });
  beforeEach(({ skip }) => skip(!executablePath, MISSING));
  afterAll(() => held.browser?.close());
  return held;
}
