import { relative } from "node:path";
import { shellWord } from "../words.ts";
import { type Environment, policiesBindingOf, workerNameOf } from "./environment.ts";

/** The commands that follow `init`. */
export interface NextSteps {
  locally: string[];
  deploying: string[];
}

function deploySteps(environment: Environment): string[] {
  const { name } = environment;
  const env = name === undefined ? "" : ` --env ${shellWord(name)}`;
  const publicFile = shellWord(name === undefined ? "public.pem" : `public.${name}.pem`);
  const deploy = `npx wrangler deploy${env}`;
  const keyAndPolicy = [
    `npx waxseal keygen --stdout --public-file ${publicFile} | npx wrangler secret put ` +
      `SIGNING_KEY${env}`,
    `npx waxseal push --remote${env}`,
  ];
  if (policiesBindingOf(environment)) return [deploy, ...keyAndPolicy];
  // This Worker may be live, and would answer 503 from the deploy until the policy arrived.
  const title = shellWord(`${workerNameOf(environment) ?? "waxseal"}-policies`);
  const section = name === undefined ? "at the top level" : `of ${JSON.stringify(name)}`;
  return [
    `npx wrangler kv namespace create ${title} --update-config=false`,
    `# Give the binding POLICIES ${section} the id that this printed.`,
    ...keyAndPolicy,
    deploy,
  ];
}

export function nextSteps(
  folder: string,
  environments: readonly Environment[],
  lacksOrigin: boolean,
): NextSteps {
  const cd = `cd ${shellWord(folder.startsWith("-") ? `./${folder}` : folder)}`;
  return {
    locally: [
      ...(relative(".", folder) ? [cd] : []),
      "npx waxseal keygen",
      `npx waxseal dev${lacksOrigin ? " --origin http://127.0.0.1:3000" : ""}`,
    ],
    deploying: environments.flatMap(deploySteps),
  };
}
