import * as z from "zod/mini";
import type { Diagnostics } from "../../schema/diagnostics.ts";
import { option } from "../../schema/options.ts";
import type { Step } from "../step.ts";
import { encode, encodeOptions } from "./encode.ts";
import { encrypt, encryptOptions } from "./encrypt.ts";
import { httpSignature, httpSignatureOptions } from "./http-signature.ts";
import { jwe, jweOptions } from "./jwe.ts";
import { jws, jwsOptions } from "./jws.ts";
import { sign, signOptions } from "./sign.ts";
import { wrap, wrapOptions } from "./wrap.ts";

interface StepKind<Schema extends z.ZodMiniType> {
  schema: z.ZodMiniOptional<Schema>;
  compile(options: z.infer<Schema>, place: Diagnostics): Step | undefined;
}

const kind = <Schema extends z.ZodMiniType>(
  schema: Schema,
  compile: StepKind<Schema>["compile"],
  words: string,
): StepKind<Schema> => ({ schema: option(schema, words), compile });

export const STEPS = {
  wrap: kind(wrapOptions, wrap, "Puts the body into a JSON envelope."),
  sign: kind(signOptions, sign, "Adds a signature, as JSON members or as headers."),
  encode: kind(encodeOptions, encode, "Writes the body as text."),
  encrypt: kind(encryptOptions, encrypt, "Encrypts the body with a shared AES key."),
  jwe: kind(jweOptions, jwe, "Encrypts the body to the receiver's public key, as a compact JWE."),
  jws: kind(jwsOptions, jws, "Signs the body as a JWS, compact or detached."),
  httpSignature: kind(
    httpSignatureOptions,
    httpSignature,
    "Adds an RFC 9421 signature and a Content-Digest.",
  ),
};

type Shape = { [Name in keyof typeof STEPS]: (typeof STEPS)[Name]["schema"] };

export const stepSchema = z.strictObject(
  Object.fromEntries(Object.entries(STEPS).map(([name, { schema }]) => [name, schema])) as Shape,
);

export type StepSpec = z.infer<typeof stepSchema>;

/** A format as it is written: a name, a step, or a list of these. */
export type FormatSpec = string | StepSpec | readonly FormatSpec[];

export const formatSchema: z.ZodMiniType<FormatSpec> = z.union([
  z.string(),
  stepSchema,
  z.array(z.lazy(() => formatSchema)),
]);
