import * as is from "../../schema/is.ts";
import { option } from "../../schema/options.ts";
import { encode } from "./encode.ts";
import { encrypt } from "./encrypt/step.ts";
import { form } from "./form/step.ts";
import { httpSignature } from "./http-signature.ts";
import { jwe } from "./jose/jwe.ts";
import { jws } from "./jose/jws.ts";
import { sign } from "./sign/step.ts";
import { wrap } from "./wrap/step.ts";
import { xml } from "./xml/step.ts";

/** Every kind of step, by its name in a policy. */
export const STEPS = {
  wrap,
  sign,
  encode,
  form,
  xml,
  encrypt,
  jwe,
  jws,
  httpSignature,
};

type Shape = {
  [Name in keyof typeof STEPS]: is.Optional<is.Infer<(typeof STEPS)[Name]["options"]>>;
};

export const stepSchema = is.object(
  Object.fromEntries(
    Object.entries(STEPS).map(([name, kind]) => [
      name,
      option<unknown>(kind.options, kind.description),
    ]),
  ) as Shape,
);

export type StepSpec = is.Infer<typeof stepSchema>;

/** A format as it is written: a name, a step, or a list of these. */
export type FormatSpec = string | StepSpec | readonly FormatSpec[];

export const formatSchema = is.recursive<FormatSpec>("format", (format) =>
  is.union([is.string(), stepSchema, is.array(format)]),
);
