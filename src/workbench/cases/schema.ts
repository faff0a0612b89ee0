import * as z from "zod/mini";
import { about, headerName, option } from "../../schema/options.ts";

/** In what is expected, this stands for a value that differs from run to run. */
export const ANY = "${any}";

const status = z.int().check(z.gte(200), z.lte(599));
const headers = z.record(headerName, z.union([z.string(), z.array(z.string())]));

const content = {
  body: option(z.unknown(), "The body, as JSON. Numbers keep every digit."),
  text: option(z.string(), "The body, as exact text."),
  base64: option(z.base64("must be Base64."), "The body, as the Base64 of its bytes."),
};

const request = z.strictObject({
  line: about(z.string(), 'A method and a path or URL, such as "POST /orders?full=1".'),
  headers: option(headers, "The request's headers."),
  ...content,
  asIs: option(z.boolean(), "Do not seal it for the route's requestFormat."),
  signer: option(z.string(), "The id of the key that signs it. Default: the route's first."),
});

const origin = z.strictObject({
  status: option(status, "Default 200."),
  headers: option(headers, "A body is application/json unless these say otherwise."),
  ...content,
  asIs: option(z.boolean(), "Do not seal it for the route's originFormat."),
  fails: option(z.enum(["timeout", "unreachable"]), "The origin does not answer."),
});

const protection = {
  format: option(z.string(), "The name of its format."),
  signed: option(z.boolean(), "Whether it has a signature that verifies."),
  encrypted: option(z.boolean(), "Whether it is encrypted."),
};

const opened = {
  ...protection,
  headers: option(
    z.record(headerName, z.nullable(z.string())),
    "Headers that it must have, or with null must not. Others are ignored.",
  ),
  ...content,
};

const expectation = z.strictObject({
  route: option(z.string(), 'The match of the route that takes the request, or "defaults".'),
  request: option(z.strictObject(protection), "What the route demands of the request."),
  originRequest: option(
    z.union([
      z.strictObject({
        line: option(z.string(), "Its method, and its path and query or its whole URL."),
        ...opened,
      }),
      z.null(),
    ]),
    "What the origin gets, with its sealed parts opened. null: the origin is not called.",
  ),
  origin: option(z.strictObject(protection), "What the route demands of the origin's answer."),
  reply: option(
    z.strictObject({
      status: option(status, "Its HTTP status."),
      code: option(
        z.union([z.string(), z.number()]),
        "The code in an envelope that had to be opened.",
      ),
      message: option(z.string(), "The message in such an envelope."),
      ...opened,
    }),
    "What the caller gets, with signatures, encryption and encodings undone.",
  ),
});

const testCase = z.strictObject({
  name: option(z.string(), "What the case shows. Default: its request."),
  request: about(z.union([z.string(), request]), 'The request, or just "GET /orders/7".'),
  origin: option(origin, "The origin's answer. Default: 200 with no body."),
  expect: about(expectation, `Only what is named here is checked. "${ANY}" matches any value.`),
});

/** The one source of the cases' types, their validation and their JSON Schema. */
export const casesSchema = z.array(testCase);

export type CaseSpec = z.infer<typeof testCase>;
