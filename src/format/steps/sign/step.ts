import { SIGNATURE_NAMES, SIGNATURES, type SignatureName } from "../../../crypto/algorithms.ts";
import type { Diagnostics } from "../../../schema/diagnostics.ts";
import { help } from "../../../schema/options.ts";
import { isReadable, type Variable } from "../../../template/variables.ts";
import type { Coverage } from "../../facts.ts";
import { DEFAULT_TOLERANCE_SECONDS, TIME_VARIABLES } from "../../signature/freshness.ts";
import { defineStep, type StepBehaviour } from "../../step.ts";
import { cautionsOf, checkAlgorithm } from "./checks.ts";
import { headerCarrier } from "./header-carrier.ts";
import { memberCarrier } from "./member-carrier.ts";
import { type Options, schema } from "./options.ts";
import type { Carrier, Signing } from "./signing.ts";
import { StringToSign } from "./string-to-sign.ts";
import { precheck, verify } from "./verify.ts";

function coverageOf(signing: Signing, carrier: Carrier): Coverage {
  const { over, allowUnsigned, toleranceSeconds, encoding } = signing;
  const isInCoveredMember = (variable: Variable): boolean =>
    [...carrier.members].some(
      ([name, variables]) =>
        variables.includes(variable) &&
        over.coversMember(name) &&
        !variables.some((each) => each.name === "signature"),
    );
  const signsVariable = (name: string): boolean =>
    over.uses(name) ||
    carrier.variables.some(
      (each) => each.name === name && isReadable(each) && isInCoveredMember(each),
    );
  const hasTarget = over.uses("target") || over.uses("url");
  return {
    method: over.uses("method"),
    address: hasTarget ? "target" : over.uses("path") ? "path" : "none",
    time: TIME_VARIABLES.some(signsVariable),
    body: over.uses("body") ? "whole" : over.readsBody ? "members" : "none",
    vouchesFor: (member) =>
      !allowUnsigned || (member === undefined ? over.uses("body") : over.coversMember(member)),
    coversPath: (path) => over.coversPath(path),
    signsVariable,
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

  return {
    facts: {
      purpose: "signature",
      summary: name,
      ...carrier.facts,
      key: { algorithm: name, allowWeak, secret, revealsSecret: over.uses("secret") },
      ...(byKeyId && { keyChoice: "by id" }),
      coverage: coverageOf(signing, carrier),
      variables: [...over.variables, ...carrier.variables],
      sentVariables: carrier.variables,
      cautions: cautionsOf(signing, options),
    },
    checkPosition({ inner, outer }, at) {
      const others = [...inner, ...outer].flatMap(({ facts }) => facts.variables ?? []);
      if (!byKeyId || [...carrier.variables, ...others].some((each) => each.name === "keyId"))
        return;
      at.report('"byKeyId" needs a header or a member that carries ${keyId}.');
    },
    precheck: (message, context) => precheck(signing, carrier, message, context),
    seal: carrier.seal,
    open: (message, env) => verify(signing, carrier, message, env),
  };
}

export const sign = defineStep({
  description: help("Signs the message, in members of its JSON object or in headers."),
  options: schema,
  compile,
});
