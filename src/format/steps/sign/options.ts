import { SIGNATURE_NAMES } from "../../../crypto/algorithms.ts";
import * as is from "../../../schema/is.ts";
import { headerName, help, option } from "../../../schema/options.ts";
import { toleranceOption } from "../../signature/freshness.ts";
import { encodingSchema } from "../encode.ts";
import { headerSchema } from "./header-carrier.ts";
import { sortedSchema } from "./sorted.ts";

export const schema = is.object({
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
      encoding: option(is.oneOf(["hex", "base64", "utf8"]), help("How the rest is written.")),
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

export type Options = is.Infer<typeof schema>;
