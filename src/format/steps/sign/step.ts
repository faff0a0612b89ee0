import { SIGNATURE_NAMES, SIGNATURES, type SignatureName } from "../../../crypto/algorithms.ts";
import { SECRET_ENCODINGS } from "../../../crypto/key.ts";
import type { Diagnostics } from "../../../schema/diagnostics.ts";
import * as is from "../../../schema/is.ts";
import { headerName, help, option } from "../../../schema/options.ts";
import {
  isLossless,
  isReadable,
  isSignatureVariable,
  parametersReadBy,
} from "../../../template/parse.ts";
import { type Caution, type Coverage, coversPath, requestCoverage } from "../../facts.ts";
import {
  checkParameters,
  DEFAULT_TOLERANCE_SECONDS,
  lossCautions,
  toleranceOption,
} from "../../signature.ts";
import { defineStep, type StepBehaviour } from "../../step.ts";
import { encodingSchema } from "../encode.ts";
import { headerCarrier, headerSchema } from "./header-carrier.ts";
import { memberCarrier } from "./member-carrier.ts";
import type { Carrier, Signing } from "./signing.ts";
import { StringToSign, sortedSchema } from "./string-to-sign.ts";
import { precheck, verify } from "./verify.ts";

const schema = is.object({
  algorithm: option(is.oneOf(Object.keys(SIGNATURE_NAMES)), help("Default RS256.")),
  over: option(
    is.string({ minLength: 1 }),
    help("The text template that is signed. Default ${body}."),
  ),
  encoding: option(
    is.array(encodingSchema, { minItems: 1 }),
    help('How the signature is written. Default ["base64"].'),
  ),
  members: option(
    is.record(is.string(), is.unknown()),
    help("Members to append to the JSON object. One holds ${signature}."),
  ),
  headers: option(
    is.record(headerName, headerSchema),
    help("Headers to add, each a text template or a list of parameters. One holds ${signature}."),
  ),
  sorted: option(sortedSchema, help("Adjusts ${sorted}.")),
  secret: option(
    is.object({
      prefix: option(
        is.string(),
        help("What the provider puts before the secret, such as whsec_."),
      ),
      encoding: option(is.oneOf(SECRET_ENCODINGS), help("How the rest is written.")),
    }),
    help("How to read a shared secret whose key has no encoding of its own."),
  ),
  byKeyId: option(
    is.boolean(),
    help("When opening, try only the keys whose id is the ${keyId} sent."),
  ),
  userId: option(
    is.string({ maxLength: 256 }),
    help("For SM2: the signer's name. Default 1234567812345678."),
  ),
  raw: option(is.boolean(), help("For SM2: write r and s side by side, and not in DER.")),
  toleranceSeconds: toleranceOption,
  allowUnsigned: option(is.boolean(), help("When opening, also deliver what over leaves out.")),
  allowWeak: option(is.boolean(), help("Allow MD5, SHA-1, and RSA keys under 2,048 bits.")),
});

type Options = is.Infer<typeof schema>;

// What is wrong with a `sign` step's options, and what is valid but risky.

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

function checkAlgorithm(signing: Signing, options: Options, diagnostics: Diagnostics): void {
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

function cautionsOf({ over, allowUnsigned }: Signing, { sorted }: Options): Caution[] {
  const cautions: Caution[] = [];
  const isOnlySorted = over.coverage.allBut && over.coverage.body !== "whole";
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
  if (allowUnsigned && over.coverage.body !== "whole") {
    const message =
      '"allowUnsigned" delivers what the signature leaves out, ' +
      "so anyone on the way can change that part.";
    cautions.push({ rule: "allow-unsigned", message, when: "opening" });
  }
  return cautions;
}

function coverageOf(signing: Signing, carrier: Carrier): Coverage {
  const { over, allowUnsigned, toleranceSeconds, encoding } = signing;
  const inSignedMembers = [...carrier.members]
    .filter(([name, sent]) => coversPath(over.coverage, [name]) && !sent.some(isSignatureVariable))
    .flatMap(([, sent]) => sent.filter(isReadable));
  const variables = [...over.usedVariables.filter(isLossless), ...inSignedMembers];
  return {
    ...over.coverage,
    ...requestCoverage(over.variables),
    parameters: parametersReadBy(over.variables),
    time: variables.some(({ toMilliseconds }) => toMilliseconds),
    variables,
    lossy: over.usedVariables.filter(({ name }) => !variables.some((each) => each.name === name)),
    deliversUnsigned: allowUnsigned && over.coverage.body !== "whole",
    wireBytes: false,
    toleranceSeconds,
    encoding,
  };
}

function compile(options: Options, diagnostics: Diagnostics): StepBehaviour | undefined {
  const { members, headers, allowWeak, secret, userId, raw } = options;
  const { byKeyId = false, allowUnsigned = false, encoding = ["base64"] } = options;
  const { toleranceSeconds = DEFAULT_TOLERANCE_SECONDS } = options;
  const name = SIGNATURE_NAMES[options.algorithm ?? "RS256"] as SignatureName;
  const source = options.over ?? "${body}";
  const over = new StringToSign(source, options.sorted ?? {}, diagnostics.at("over"));
  const signing: Signing = {
    algorithm: SIGNATURES[name],
    options: { userId, raw },
    over,
    encoding,
    toleranceSeconds,
    byKeyId,
    allowUnsigned,
  };
  checkAlgorithm(signing, options, diagnostics);
  if (!members === !headers) {
    return diagnostics.report('needs either "members" or "headers", to carry the signature.');
  }
  const carrier = headers
    ? headerCarrier(signing, headers, diagnostics.at("headers"))
    : memberCarrier(signing, options, diagnostics);
  const coverage = coverageOf(signing, carrier);

  return {
    facts: {
      purpose: "signature",
      summary: name,
      ...carrier.facts,
      key: { algorithm: name, allowWeak, secret, revealsSecret: over.uses("secret") },
      ...(byKeyId && { keyChoice: "by id" }),
      coverage,
      variables: [...over.variables, ...carrier.variables],
      sentVariables: carrier.variables,
      cautions: [...cautionsOf(signing, options), ...lossCautions(coverage)],
    },
    checkLink({ hasKeyId }, at) {
      if (!byKeyId || hasKeyId) return;
      at.report('"byKeyId" needs a header or a member that carries ${keyId}.');
    },
    precheck: (message, context) => precheck(signing, carrier, message, context),
    seal(message, env) {
      checkParameters(coverage.parameters, "seal", message, env.context);
      return carrier.seal(message, env);
    },
    async open(message, env) {
      checkParameters(coverage.parameters, "open", message, env.context);
      const { signature, signedAtMs } = await verify(signing, carrier, message, env);
      return { signature, signedAtMs: coverage.time ? signedAtMs : undefined };
    },
  };
}

export const sign = defineStep({
  description: help("Signs the message, in members of its JSON object or in headers."),
  options: schema,
  compile,
});
