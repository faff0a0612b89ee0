import * as z from "zod/mini";
import { SIGNATURE_NAMES, type SignatureName } from "../../crypto/algorithms.ts";
import type { Diagnostics } from "../../schema/diagnostics.ts";
import { headerName, option } from "../../schema/options.ts";
import { signInHeaders } from "../signature/sign-headers.ts";
import { signInMembers } from "../signature/sign-members.ts";
import { StringToSign } from "../signature/string-to-sign.ts";
import { type Step, toleranceOption } from "../step.ts";
import { encodeOptions } from "./encode.ts";

export const signOptions = z.strictObject({
  algorithm: option(z.enum(Object.keys(SIGNATURE_NAMES)), "Default RS256."),
  over: option(
    z.string().check(z.minLength(1)),
    "The text template that is signed. Default ${body}.",
  ),
  encoding: option(
    z.array(encodeOptions).check(z.minLength(1)),
    'How the signature is written. Default ["base64"].',
  ),
  members: option(
    z.record(z.string(), z.unknown()),
    "Members to append to the JSON object. One holds ${signature}.",
  ),
  headers: option(z.record(headerName, z.string()), "Headers to add. One holds ${signature}."),
  sorted: option(
    z.strictObject({
      skip: option(z.array(z.string()), "Members that ${sorted} leaves out."),
      keepEmpty: option(z.boolean(), "Keep empty strings in ${sorted}."),
    }),
    "Adjusts ${sorted}.",
  ),
  toleranceSeconds: toleranceOption,
  allowWeak: option(z.boolean(), "Allow RS1 (SHA-1), and RSA keys under 2,048 bits."),
});

export interface SignStep extends Step {
  options: z.infer<typeof signOptions>;
  over: StringToSign;
}

export const isSign = (step: Step): step is SignStep => "over" in step;

export function sign(options: SignStep["options"], place: Diagnostics): SignStep | undefined {
  const { members, headers, allowWeak, toleranceSeconds, encoding = ["base64"] } = options;
  const algorithm = SIGNATURE_NAMES[options.algorithm ?? "RS256"] as SignatureName;
  if (algorithm === "RS1" && !allowWeak)
    place.at("algorithm").report('SHA-1 is weak. It needs "allowWeak": true.');
  const over = new StringToSign(options.over ?? "${body}", options.sorted ?? {}, place.at("over"));
  if (!members === !headers)
    return place.report('needs either "members" or "headers", to carry the signature.');

  const signing = { algorithm, over, encoding, toleranceSeconds };
  return {
    name: "sign",
    options,
    over,
    key: { algorithm, allowWeak },
    protects: "signs",
    yields: members ? "json" : undefined,
    ...(headers
      ? signInHeaders(signing, headers, place.at("headers"))
      : signInMembers(signing, options, place)),
  };
}
