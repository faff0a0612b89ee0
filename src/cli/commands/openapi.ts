import type { HeaderList } from "../../workbench/messages.ts";
import { publicDocument } from "../../workbench/openapi.ts";
import type { PolicyOptions } from "../../workbench/policy-file.ts";
import { compileWith, locatedIn, readPolicyFile } from "../../workbench/policy-file.ts";
import { localInput } from "../../workbench/preview.ts";
import type { Project } from "../../workbench/project/config.ts";
import { FINDING } from "../../workbench/user-error.ts";
import { assertOneFromStdin, collectHeader, originUrl, type Program } from "../options.ts";
import { say, tell } from "../output.ts";

interface OpenApiOptions extends PolicyOptions, Project {
  request?: string;
  header?: HeaderList;
  origin?: string;
  strict?: boolean;
}

async function run(source: string, file: string, options: OpenApiOptions): Promise<void> {
  assertOneFromStdin(source, file);
  const policy = await readPolicyFile(file)
    .then((text) => compileWith(text, options))
    .catch(locatedIn(file));
  const { json, notes } = await publicDocument(source, policy, {
    request: options.request,
    requestHeaders: options.header,
    defaultOrigin: options.origin ?? (await localInput(options)).defaultOrigin,
  });
  say(json);
  for (const { text, isGap } of notes) tell(text, isGap ? "yellow" : "dim");
  if (options.strict && notes.some(({ isGap }) => isGap)) process.exitCode = FINDING;
}

export function openapiCommand(program: Program): void {
  program
    .command("openapi")
    .description("print an OpenAPI document as the Worker would serve it")
    .argument("<source>", "the origin's document in JSON or YAML: a file, a URL, or -")
    .policyFileArgument()
    .option("--request <url>", "the URL or path that the caller asks (default: /openapi.json)")
    .option("-H, --header <header>", "a header of that request", collectHeader)
    .option("--origin <url>", "the origin's address (default: the variable ORIGIN)", originUrl)
    .option("--strict", "exit with 1 if a route or path that the caller may need is left out")
    .sharedOptions("config", "env", "code-formats")
    .examples(
      "waxseal openapi openapi.yaml --strict > public.json",
      'waxseal openapi http://localhost:8080/v3/api-docs -H "Api-Version: 1"',
    )
    .action(run);
}
