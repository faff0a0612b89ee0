// What is wrong with a `sign` step's options, and what is valid but risky.

import type { Diagnostics } from "../../../schema/diagnostics.ts";
import type { Caution } from "../../facts.ts";
import type { Options } from "./options.ts";
import type { Signing } from "./signing.ts";

const NEEDS_ALLOW_WEAK = 'It needs "allowWeak": true.';

/** Why a step needs `allowWeak`, and the option that is to blame. */
function weaknessOf({ algorithm, over }: Signing): [keyof Options, string] | undefined {
  const hashName = (name: string): string => (/md5/i.test(name) ? "MD5" : "SHA-1");
  if (algorithm.weak) return ["algorithm", `${hashName(algorithm.name)} is weak.`];
  const filter = over.variables
    .flatMap(({ filters }) => filters)
    .find(({ digest }) => digest?.weak);
  if (filter) return ["over", `${hashName(filter.name)} is weak.`];
  if (!algorithm.secretInMessage || !over.uses("secret") || over.endsWithSecret) return undefined;
  return [
    "over",
    "a digest whose text goes on after the last ${secret} can be extended without it.",
  ];
}

export function checkAlgorithm(signing: Signing, options: Options, diagnostics: Diagnostics): void {
  const { algorithm, over } = signing;
  const [blamed, weakness] = weaknessOf(signing) ?? [];
  if (blamed && !options.allowWeak)
    diagnostics.at(blamed).report(`${weakness} ${NEEDS_ALLOW_WEAK}`);
  if (algorithm.secretInMessage && !over.uses("secret")) {
    const at = diagnostics.at(options.over ? "over" : "algorithm");
    at.report(`anyone can compute ${algorithm.name}, so "over" must hold \${secret}.`);
  }
  if (algorithm.isKeyPair && over.uses("secret")) {
    diagnostics.at("over").report(`\${secret} is a shared secret, and ${algorithm.name} has none.`);
  }
  if (algorithm.isKeyPair && options.secret) {
    diagnostics.at("secret").report(`${algorithm.name} takes a key pair, not a shared secret.`);
  }
  for (const name of ["userId", "raw"] as const) {
    if (options[name] === undefined || algorithm.family === "SM2") continue;
    diagnostics.at(name).report("is only for SM2.");
  }
}

export function cautionsOf({ over, allowUnsigned }: Signing, { sorted }: Options): Caution[] {
  const cautions: Caution[] = [];
  const isOnlySorted = over.uses("sorted") && !over.uses("body");
  if (isOnlySorted && (sorted?.pair === "" || sorted?.join === "")) {
    const message =
      'with an empty "pair" or "join", the signed text can be split into other fields: ' +
      '{"ab":"c"} and {"a":"bc"} sign alike.';
    cautions.push({ rule: "signature-sorted-separator", message, when: "always" });
  } else if (isOnlySorted && !sorted?.each?.length) {
    const message =
      "the request signature is over ${sorted}, " +
      'where {"a":"1&b=2"} and {"a":"1","b":"2"} sign alike. Sign ${body} if the caller can.';
    cautions.push({ rule: "request-signature-sorted", message, when: "opening requests" });
  }
  if (allowUnsigned && !over.uses("body")) {
    const message =
      '"allowUnsigned" delivers what the signature leaves out, ' +
      "so anyone on the way can change that part.";
    cautions.push({ rule: "allow-unsigned", message, when: "opening" });
  }
  return cautions;
}
