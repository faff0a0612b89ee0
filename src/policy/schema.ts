import { formatSchema } from "../format/steps/table.ts";
import * as is from "../schema/is.ts";
import { about, help, option } from "../schema/options.ts";
import { keySchema } from "./keys.ts";
import { SETTING_SCHEMAS, settingsSchema } from "./settings.ts";
import { whenSchema } from "./when.ts";

/** The KV key under which the policy is kept. The Worker reads no other. */
export const POLICY_KEY = "policy";

export const MAX_POLICY_BYTES = 2 * 1024 * 1024;
export const TOO_LARGE = "the policy is over 2 MiB.";
const MAX_ROUTES = 10_000;

/** No control character, line separator or change of direction. JSON Schema has no `\p`. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: these are what it refuses.
const ONE_LINE = /^(?!\s*$)[^\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]+$/;

const route = is.object({
  name: option(
    { ...is.matching(ONE_LINE, "must be one line of text."), maxLength: 200 },
    help("What logs, metrics and tools call the route, in place of its match."),
  ),
  match: about(
    is.string(),
    help("[METHOD[,METHOD] ]/path, where :name is one segment and a final /* is the rest."),
  ),
  when: option(whenSchema, help("Narrows the route.")),
  ...SETTING_SCHEMAS,
});

/** The one source of the policy's types, its validation and its JSON Schema. */
export const policySchema = is.object({
  $schema: option(is.string()),
  version: about(is.exactly(1), help("The version of the policy language.")),
  defaults: option(
    settingsSchema,
    help("Settings for every route, and for requests that match none."),
  ),
  formats: option(is.record(is.string(), formatSchema), help("Formats of your own, by name.")),
  routes: option(
    is.array(route, { maxItems: MAX_ROUTES }),
    help("The first route that matches wins."),
  ),
  publish: option(
    is.array(keySchema),
    help("More keys for the JWKS, before and after a rotation."),
  ),
});

/**
 * A policy, as it is written.
 *
 * @example
 * const policy: Policy = { version: 1, routes: [{ match: "/pay/*", format: "rsa-json" }] };
 */
export type PolicyDocument = is.Infer<typeof policySchema>;

export type RouteSpec = is.Infer<typeof route>;
