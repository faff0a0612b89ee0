import { spawn } from "node:child_process";
import { servePage } from "../../ui/server/server.ts";
import { type PolicyOptions, readPolicyFile } from "../../workbench/policy-file.ts";
import type { KvTarget } from "../../workbench/store/kv.ts";
import { UserError } from "../../workbench/user-error.ts";
import type { Program } from "../options.ts";
import { say, tell } from "../output.ts";

interface UiOptions extends KvTarget, PolicyOptions {
  port: number;
  open: boolean;
}

const OPENERS: Record<string, string> = { darwin: "open", win32: "rundll32" };

/** The address is printed too, so a computer with no browser loses nothing. */
function openBrowser(address: string): void {
  const opener = OPENERS[process.platform] ?? "xdg-open";
  const args = process.platform === "win32" ? ["url.dll,FileProtocolHandler", address] : [address];
  spawn(opener, args, { stdio: "ignore", detached: true })
    .on("error", () => tell("No browser could be started. Open the address yourself.", "dim"))
    .unref();
}

async function ui(file: string, { port, open, ...target }: UiOptions): Promise<void> {
  if (file === "-")
    throw new UserError("ui saves to a file, so it cannot read the policy from standard input.");
  // The page can show an invalid policy, but not a file that cannot be read.
  await readPolicyFile(file);
  const workspace = { ...target, policyFile: file };
  const address = await servePage(workspace, port, (stack) => tell(stack, "red"));
  say(address);
  tell(
    `The page edits ${file}, and publishes to ${target.remote ? "Cloudflare's" : "local"} ` +
      "KV. Ctrl-C stops.",
    "dim",
  );
  if (open) openBrowser(address);
}

export function uiCommand(program: Program): void {
  program
    .command("ui")
    .description("see, edit, try and publish a policy in the browser")
    .policyFileArgument()
    .option("--no-open", "only print the page's address")
    .portOption(0)
    .kvOptions()
    .sharedOptions("code-formats")
    .examples("waxseal ui", "waxseal ui staging.jsonc --no-open --port 8790 --remote")
    .action(ui);
}
