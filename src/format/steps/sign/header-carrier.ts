import { badSignature } from "../../../fault.ts";
import type { Diagnostics } from "../../../schema/diagnostics.ts";
import * as is from "../../../schema/is.ts";
import { namesOf } from "../../../schema/written.ts";
import { headerSafe, headerWriter } from "../../../template/header.ts";
import type { TextTemplate, Variable } from "../../../template/parse.ts";
import {
  compileText,
  hasDigest,
  isRouteVar,
  isSignatureVariable,
  namesCaller,
  variablesIn,
} from "../../../template/parse.ts";
import { type Found, readText, withRouteVars } from "../../../template/read-text.ts";
import type { Scope } from "../../../template/scope.ts";
import { STEP_VARIABLES } from "../../../template/variables.ts";
import { addHeader, type Message, type MessageContext, pinBody, wholeBody } from "../../message.ts";
import { scopeToSign } from "../../signature.ts";
import { sealingKey } from "../../step.ts";
import { wholeJson } from "../../value.ts";
import { parametersSchema, readParameters, writeParameters } from "./parameters.ts";
import {
  type Carrier,
  checkFreshnessIsSigned,
  type Signing,
  signatureOf,
  withSignature,
} from "./signing.ts";
import { readsMembers, type SignedBody } from "./string-to-sign.ts";

export const headerSchema = is.union([is.string(), parametersSchema]);
type HeaderSpec = is.Infer<typeof headerSchema>;

/** One header, in either layout. */
interface Header {
  variables: readonly Variable[];
  /** Its template, for a reader. */
  sample: string;
  write(scope: Scope): string;
  read(text: string, scope: Scope): Found[];
}

const ALLOWED = [...STEP_VARIABLES, "signature", "body", "body."];

function matchText(template: TextTemplate, text: string, scope: Scope): Found[] | undefined {
  return readText(withRouteVars(template, scope, headerSafe), text);
}

function textHeader(name: string, source: string, diagnostics: Diagnostics): Header {
  const template = compileText(source, ALLOWED, diagnostics);
  const variables = variablesIn(template);
  return {
    variables,
    sample: source,
    write: headerWriter(name, template),
    read(text, scope) {
      const found = variables.length > 0 ? matchText(template, text, scope) : [];
      if (!found) throw badSignature(`${name} does not have the fixed parts of its template`);
      return found;
    },
  };
}

function parameterHeader(
  header: string,
  spec: Exclude<HeaderSpec, string>,
  diagnostics: Diagnostics,
): Header {
  const sources = namesOf(spec.params).map((name) => [name, spec.params[name] as string] as const);
  const templates = sources.map(
    ([name, source]) =>
      [name, compileText(source, ALLOWED, diagnostics.at("params", name))] as const,
  );
  const writers = templates.map(
    ([name, template]) => [name, headerWriter(`${header} (${name})`, template)] as const,
  );
  return {
    variables: templates.flatMap(([, template]) => variablesIn(template)),
    sample: writeParameters(sources, spec),
    write: (scope) =>
      writeParameters(
        writers.map(([name, write]) => [name, write(scope)]),
        spec,
      ),
    read(text, scope) {
      const received = readParameters(text, spec);
      return templates.flatMap(([name, template]) => {
        const variables = variablesIn(template);
        const values = received.filter(([each]) => each === name).map(([, value]) => value);
        if (values.length > 1 && !variables.some(isSignatureVariable)) {
          throw badSignature(`${header} repeats the parameter ${name}`);
        }
        const isOnlyVariable = template.length === 1 && variables.some((each) => !isRouteVar(each));
        if (values.length === 0 && isOnlyVariable) return [];
        const fitting = values.map((value) => matchText(template, value, scope)).filter(Boolean);
        if (fitting.length === 0)
          throw badSignature(`${header} lacks ${name}, or has another value for it`);
        return fitting.flat() as Found[];
      });
    },
  };
}

/** A signature that travels in headers, beside a body that stays as it is. */
export function headerCarrier(
  signing: Signing,
  specs: Record<string, HeaderSpec>,
  diagnostics: Diagnostics,
): Carrier {
  const { algorithm, over } = signing;
  const headers = Object.entries(specs).map(([name, spec]): [string, Header] => {
    const at = diagnostics.at(name);
    const header =
      typeof spec === "string" ? textHeader(name, spec, at) : parameterHeader(name, spec, at);
    checkFreshnessIsSigned(header.variables, over, at);
    if (header.variables.some((each) => each.covers === "body" && !hasDigest(each))) {
      at.report("a header can hold only a digest of the body, such as ${body|sha256|base64}.");
    }
    return [name, header];
  });
  const variables = headers.flatMap(([, header]) => header.variables);
  if (!variables.some(isSignatureVariable)) diagnostics.report("no header holds ${signature}.");
  const needsObject = [...over.variables, ...variables].some(readsMembers);
  const listsMembers = over.coverage.allBut || over.coverage.firstMember;

  async function bodyOf(message: Message, context: MessageContext): Promise<SignedBody> {
    const bytes = await wholeBody(message, context);
    // A message without a body, such as a GET, has no members. An answer must have them to list.
    const mustHaveObject = listsMembers && message.type === "response";
    const hasObject = bytes.length > 0 ? needsObject : mustHaveObject;
    const object = hasObject ? await wholeJson(message, context) : undefined;
    return { chunks: [bytes], object, sentBytes: message.content.sentBytes };
  }

  function readHeaders(message: Message, context: MessageContext): Found[] {
    return headers.flatMap(([name, header]) => {
      const text = message.headers.get(name);
      if (text !== null) return header.read(text, { context, message });
      if (header.variables.some(isRouteVar)) throw badSignature(`the header ${name} is missing`);
      return [];
    });
  }

  const about = `Part of the ${algorithm.name} signature over \`${JSON.stringify(over.source)}\``;
  const isList = (name: string): boolean => typeof specs[name] !== "string";
  return {
    facts: {
      output: { kind: "same" },
      addsHeaders: Object.fromEntries(
        headers.map(([name, { sample }]) => [name, `${about}: \`${sample}\`.`]),
      ),
      identityHeaders: headers.flatMap(([name, header]) =>
        namesCaller(header.variables) ? name : [],
      ),
    },
    variables,
    members: new Map(),
    count: headers.some(
      ([name, header]) => isList(name) && header.variables.some(isSignatureVariable),
    )
      ? "several"
      : "one",
    async seal(message, env) {
      const { context } = env;
      const body = await bodyOf(message, context);
      pinBody(message);
      const scope = scopeToSign(message, context);
      const signature = await signatureOf(signing, sealingKey(env), scope, body);
      const signed = over.reading(withSignature(scope, signing, signature), body);
      for (const [name, header] of headers) addHeader(message, context, name, header.write(signed));
    },
    readHeaders,
    async read(message, { context }) {
      return { body: await bodyOf(message, context), found: readHeaders(message, context) };
    },
  };
}
