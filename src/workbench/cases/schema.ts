// What a file of test cases may hold: its schema, and the types of a case once it is read.

import * as is from "../../schema/is.ts";
import { about, headerName, help, option } from "../../schema/options.ts";
import type { ExactJson } from "../exact-json.ts";

/** In what is expected, this stands for a value that differs from run to run. */
export const ANY = "${any}";

const status = is.integer({ minimum: 200, maximum: 599 });
const headers = is.record(headerName, is.union([is.string(), is.array(is.string())]));

/** Any JSON. The reader of the file makes it an `ExactJson`. */
const exactJson = is.unknown() as is.Schema<ExactJson>;

const content = {
  body: option(exactJson, help("The body, as JSON. Numbers keep every digit.")),
  text: option(is.string(), help("The body, as exact text.")),
  base64: option(is.base64(), help("The body, as the Base64 of its bytes.")),
};

const request = is.object({
  line: about(is.string(), help('A method and a path or URL, such as "POST /orders?full=1".')),
  headers: option(headers, help("The request's headers.")),
  ...content,
  asIs: option(is.boolean(), help("Do not seal it for the route's requestFormat.")),
  signer: option(is.string(), help("The id of the key that signs it. Default: the route's first.")),
});

const origin = is.object({
  status: option(status, help("Default 200.")),
  headers: option(headers, help("A body is application/json unless these say otherwise.")),
  ...content,
  asIs: option(is.boolean(), help("Do not seal it for the route's originFormat.")),
  fails: option(is.oneOf(["timeout", "unreachable"]), help("The origin does not answer.")),
});

const protection = {
  format: option(is.string(), help("The name of its format.")),
  signed: option(is.boolean(), help("Whether it has a signature that verifies.")),
  encrypted: option(is.boolean(), help("Whether it is encrypted.")),
};

const opened = {
  ...protection,
  headers: option(
    is.record(headerName, is.union([is.string(), is.exactly(null)])),
    help("Headers that it must have, or with null must not. Others are ignored."),
  ),
  ...content,
};

const expectation = is.object({
  route: option(
    is.string(),
    help('The name of the route that takes the request, else its match, or "defaults".'),
  ),
  request: option(is.object(protection), help("What the route demands of the request.")),
  originRequest: option(
    is.union([
      is.object({
        line: option(is.string(), help("Its method, and its path and query or its whole URL.")),
        ...opened,
      }),
      is.exactly(null),
    ]),
    help("What the origin gets, with its sealed parts opened. null: the origin is not called."),
  ),
  origin: option(is.object(protection), help("What the route demands of the origin's answer.")),
  reply: option(
    is.object({
      status: option(status, help("Its HTTP status.")),
      code: option(
        is.union([is.string(), is.number()]),
        help("The code in an envelope that had to be opened."),
      ),
      message: option(is.string(), help("The message in such an envelope.")),
      ...opened,
    }),
    help("What the caller gets, with signatures, encryption and encodings undone."),
  ),
});

const testCase = is.object({
  name: option(is.string(), help("What the case shows. Default: its request.")),
  at: option(
    is.matching(
      /^\d{4}-\d\d-\d\dT[\d:.]+(Z|[+-]\d\d:\d\d)$/,
      "must be a time with its zone, such as 2026-05-01T12:00:00Z.",
    ),
    help("What the clock shows. Default 2026-01-01T00:00:00Z."),
  ),
  request: about(is.union([is.string(), request]), help('The request, or just "GET /orders/7".')),
  origin: option(origin, help("The origin's answer. Default: 200 with no body.")),
  expect: about(
    expectation,
    help(`Only what is named here is checked. "${ANY}" matches any value.`),
  ),
});

/** The one source of the cases' types, their validation and their JSON Schema. */
export const casesSchema = is.array(testCase);

/** A case whose request is spelled out, even where its file gives only the line. */
export interface Case extends is.Infer<typeof testCase> {
  request: is.Infer<typeof request>;
}

/** A body as a case gives it: in one of three spellings, or not at all. */
export type Content = Pick<Case["request"], keyof typeof content>;

export interface LocatedCase extends Case {
  /** Where it starts in its file. */
  line: number;
}
