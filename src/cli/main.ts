#!/usr/bin/env node
import { createRequire } from "node:module";
import { CommanderError } from "commander";
import { errorCode } from "../workbench/files.ts";
import { assertEnvironmentExists } from "../workbench/project/config.ts";
import { UserError, WRONG_CALL } from "../workbench/user-error.ts";
import { checkCommand } from "./commands/check.ts";
import { devCommand } from "./commands/dev.ts";
import { formatsCommand } from "./commands/formats.ts";
import { inferCommand } from "./commands/infer.ts";
import { initCommand } from "./commands/init.ts";
import { keygenCommand } from "./commands/keygen.ts";
import { openCommand } from "./commands/open.ts";
import { openapiCommand } from "./commands/openapi.ts";
import { previewCommand } from "./commands/preview.ts";
import { storeCommands } from "./commands/store.ts";
import { testCommand } from "./commands/test.ts";
import { uiCommand } from "./commands/ui.ts";
import { Program } from "./options.ts";
import { sayJson, tell } from "./output.ts";

const { version, description } = createRequire(import.meta.url)("../../package.json");

const program = new Program("waxseal")
  .description(description)
  .version(version)
  .exitOverride()
  .hook("preAction", (_, command) => assertEnvironmentExists(command.opts()))
  .showHelpAfterError("Add --help to see how it is used.")
  .examples(
    "waxseal init my-api --origin https://api.example.com",
    'waxseal preview "POST /orders" --body order.json',
    "waxseal push --remote",
  )
  .addHelpText(
    "after",
    "\nExit codes: 0 success; 1 a finding (invalid, different, not verified); 2 a wrong call.",
  );

initCommand(program);
keygenCommand(program);
devCommand(program);
checkCommand(program);
previewCommand(program);
testCommand(program);
storeCommands(program);
openCommand(program);
inferCommand(program);
openapiCommand(program);
formatsCommand(program);
uiCommand(program);

// A reader such as `head` may leave before the output ends.
process.stdout.on("error", (error) => {
  if (errorCode(error) !== "EPIPE") throw error;
});

try {
  await program.parseAsync();
} catch (error) {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? 0 : WRONG_CALL;
  } else if (error instanceof UserError) {
    tell(error.message, "red");
    if (program.args.includes("--json")) sayJson({ error: error.message });
    process.exitCode = error.exitCode;
  } else {
    console.error("This is a fault in waxseal, not in the call:", error);
    process.exitCode = WRONG_CALL;
  }
}
