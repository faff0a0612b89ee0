import { readBytes } from "../../workbench/files.ts";
import { parseSample, type Sample } from "../../workbench/infer/sample.ts";
import { type Inference, infer } from "../../workbench/infer.ts";
import { readKeyFile } from "../../workbench/key-file.ts";
import { FINDING } from "../../workbench/user-error.ts";
import type { JsonOption, Program } from "../options.ts";
import { say, sayJson, tell } from "../output.ts";

interface InferOptions extends JsonOption {
  key: string;
  request?: string;
}

function show({ format, choices, notes }: Inference, count: number): void {
  const samples = count === 1 ? "the sample" : `all ${count} samples`;
  if (format === null) tell(`No format was found that verifies ${samples}.`, "red");
  else {
    tell(
      `This ${typeof format === "string" ? "built-in " : ""}format verifies ${samples}:`,
      "green",
    );
    say(JSON.stringify(format, null, 2));
  }
  for (const note of notes) tell(note);
  if (choices.length > 0)
    tell("The samples leave this open; another sample may settle it:", "yellow");
  for (const choice of choices) tell(`- ${choice}`);
}

async function run(files: string[], options: InferOptions): Promise<void> {
  const samples: Sample[] = [];
  for (const file of files) samples.push(parseSample(await readBytes(file), options.request));
  const inference = await infer(samples, await readKeyFile(options.key));
  if (inference.format === null) process.exitCode = FINDING;
  if (options.json) sayJson(inference);
  else show(inference, samples.length);
}

export function inferCommand(program: Program): void {
  program
    .command("infer")
    .description("find the format of a partner's signed messages")
    .argument(
      "<sample...>",
      "files with a body, the output of curl -i, or a raw HTTP request; - is standard input",
    )
    .requiredOption("-k, --key <file>", "the partner's public key, or the shared secret")
    .option(
      "--request <request>",
      'the method and URL, where the signature covers them: "POST https://api.example.com/pay"',
    )
    .sharedOptions("json")
    .examples(
      "waxseal infer notify-1.txt notify-2.txt --key partner.pem",
      "curl -si https://partner.example.com/orders/7 | waxseal infer - --key secret.txt --json",
    )
    .action(run);
}
