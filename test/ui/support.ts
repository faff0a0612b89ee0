import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { createInterface } from "node:readline";
import { afterAll, afterEach, beforeAll, expect } from "vitest";
import { useBrowser } from "../support/browser.ts";
import { ask } from "../support/http.ts";

const PATIENCE_MS = 120_000;
const CONFIG =
  'name = "shop"\ncompatibility_date = "2026-04-20"\n[[kv_namespaces]]\nbinding = "POLICIES"\n';

const MAIN = resolve("src/cli/main.ts");
export const SHOP = readFileSync("test/ui/shop.jsonc", "utf8");
/** The shop after `edit`, and after a change by someone else to another line. */
export const MINE = SHOP.replace("rsa-json", "raw");
export const THEIRS = SHOP.replace("/health", "/healthz");

/** Waits for a value to be as expected. */
export const soon = (read) => expect.poll(read, { timeout: PATIENCE_MS });

/** Starts `waxseal ui`, and resolves once it has printed its address. */
export async function startUi(cwd, args = ["--no-open"], env = {}) {
  const child = spawn(process.execPath, [MAIN, "ui", ...args], {
    cwd,
    env: { ...process.env, WRANGLER_SEND_METRICS: "false", ...env },
  });
  let errors = "";
  child.stderr.on("data", (chunk) => {
    errors += chunk;
  });
  const closed = once(child, "close");
  const failed = closed.then(([code]) => Promise.reject(new Error(`exit ${code}: ${errors}`)));
  const [address] = await Promise.race([once(createInterface(child.stdout), "line"), failed]);
  const { origin, search } = new URL(address);
  return {
    address,
    origin,
    search,
    errors: () => errors,
    stop: () => child.kill() && closed,
    /** Asks as the page does. */
    async call(name, input = {}) {
      const headers = { origin, "content-type": "application/json" };
      const answer = await ask(origin, `/api/${name}${search}`, {
        method: "POST",
        headers,
        body: JSON.stringify(input),
      });
      return { ...answer, json: answer.status === 200 ? JSON.parse(answer.text) : undefined };
    },
  };
}

/** For the enclosing suite: a project in a folder of its own, with `waxseal ui` running in it. */
export function useUi(args, env) {
  const ui = {
    write: (content) => writeFileSync(ui.file, content),
    read: () => readFileSync(ui.file, "utf8"),
  };
  beforeAll(async () => {
    ui.folder = mkdtempSync(join(tmpdir(), "waxseal-ui-"));
    ui.file = join(ui.folder, "policy.jsonc");
    ui.config = join(ui.folder, "wrangler.toml");
    writeFileSync(ui.config, CONFIG);
    ui.write(SHOP);
    Object.assign(ui, await startUi(ui.folder, args, env));
  });
  afterAll(async () => {
    await ui.stop?.();
    rmSync(ui.folder, { recursive: true, force: true });
  });
  return ui;
}

/**
 * As `useUi`, with `open(policy)` for a page in Chromium. Any test fails in which the page asks another address
 * for something, throws, or breaks its content security policy.
 */
export function usePage(args, env) {
  const ui = useUi(args, env);
  const chromium = useBrowser();
  let [contexts, troubles] = [[], []];
  ui.open = async (policy = SHOP, { prepare, ...options } = {}) => {
    ui.write(policy);
    const context = await chromium.browser.newContext({
      viewport: { width: 1360, height: 900 },
      ...options,
    });
    contexts.push(context);
    context.setDefaultTimeout(PATIENCE_MS);
    // A page stays with the server that it came from, also when a test starts another.
    const { origin } = ui;
    context.on("request", (request) => {
      const url = request.url();
      if (!url.startsWith(`${origin}/`) && !url.startsWith("data:"))
        troubles.push(`asked for ${url}`);
    });
    const page = await context.newPage();
    page.on("pageerror", (error) => troubles.push(`${error.stack}`));
    page.on(
      "console",
      (line) => /Content Security Policy|Trusted/.test(line.text()) && troubles.push(line.text()),
    );
    await prepare?.(page);
    await page.goto(ui.address);
    await page.getByText(/^(Valid|\d+ errors?)/).waitFor({ state: "attached" });
    return page;
  };
  afterEach(async () => {
    await Promise.all(contexts.map((context) => context.close()));
    rmSync(join(ui.folder, ".wrangler/waxseal/drafts"), { recursive: true, force: true });
    const seen = troubles;
    [contexts, troubles] = [[], []];
    expect(seen).toEqual([]);
  });
  return ui;
}

/** Spares a test that is not about KV the wait for wrangler. */
export async function pretendKv(page) {
  const time = "2026-04-20T09:30:00.000Z";
  const json = {
    where: "KV",
    stored: SHOP.replace("rsa-json", "raw"),
    history: [{ id: `history/${time}`, time }],
  };
  const entry = { routes: 5, isStored: true, isFile: false, changes: [], more: 0 };
  await page.route("**/api/entry*", (request) => request.fulfill({ json: entry }));
  await page.route("**/api/kv*", (request) => request.fulfill({ json }));
}

export const button = (within, name) => within.getByRole("button", { name, exact: true });
export const showTab = (page, name) => page.getByRole("tab", { name }).click();
export const editorOf = (page) => page.getByRole("textbox", { name: "Policy" });
export const editorText = async (page) =>
  (await page.locator(".cm-line").allTextContents()).join("\n");

/** The text of something that may not be there yet. */
export const textOf = (locator) => soon(async () => (await locator.allInnerTexts()).join("\n"));

export const banner = (page) => textOf(page.getByRole("complementary", { name: "About the file" }));

/** Selects the first `wanted` in the editor, with its search. */
export async function select(page, wanted) {
  await editorOf(page).focus();
  await page.keyboard.press("ControlOrMeta+Home");
  await page.keyboard.press("ControlOrMeta+f");
  const field = page.getByRole("textbox", { name: "Find" });
  await field.clear();
  await field.pressSequentially(wanted);
  await field.press("Enter");
  await field.press("Escape");
}

export async function replace(page, wanted, text) {
  await select(page, wanted);
  await page.keyboard.insertText(text);
  await page.keyboard.press("Escape");
}

export const edit = (page) => replace(page, "rsa-json", "raw");

/** Changes the file, and waits until the editor has loaded it. */
export async function changeOnDisk(ui, page, text) {
  ui.write(text);
  await soon(() => editorText(page)).toBe(text);
}

/** Saves, and expects a question in place of a write. Returns the dialog. */
export async function saveAsks(ui, page) {
  const before = ui.read();
  await page.keyboard.press("ControlOrMeta+s");
  const dialog = page.getByRole("dialog", { name: "policy.jsonc changed on disk" });
  await dialog.waitFor();
  expect(ui.read()).toBe(before);
  return dialog;
}

/** A page with an edit, which is asked about a change on disk. */
export async function conflict(ui, onDisk = THEIRS) {
  const page = await ui.open();
  await edit(page);
  ui.write(onDisk);
  return { page, dialog: await saveAsks(ui, page) };
}

export async function save(page) {
  await button(page, "Save").click();
  await page.getByText("Saved", { exact: true }).waitFor();
}

/** With SCREENSHOTS=FOLDER, writes a picture of the page there, for a person to look at. */
export async function shoot(page, name) {
  const folder = process.env.SCREENSHOTS;
  if (folder) await page.screenshot({ path: join(folder, `${name}.png`) });
}
