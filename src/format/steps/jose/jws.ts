import { NO_BYTES, textOf, utf8 } from "../../../bytes/bytes.ts";
import { GROWTH } from "../../../bytes/encoding.ts";
import { SIGNATURE_NAMES, SIGNATURES, type SignatureName } from "../../../crypto/algorithms.ts";
import { badSignature, messageOf } from "../../../fault.ts";
import { Body } from "../../../http/body.ts";
import type { Diagnostics } from "../../../schema/diagnostics.ts";
import * as is from "../../../schema/is.ts";
import { headerName, help, option } from "../../../schema/options.ts";
import {
  headersReadBy,
  isLossless,
  isReadable,
  parametersReadBy,
} from "../../../template/parse.ts";
import { bytesRenderedBy } from "../../../template/size.ts";
import { type Coverage, requestCoverage, WHOLE_BODY } from "../../facts.ts";
import { addHeader, type Message, pinBody, replaceBody, wholeBody } from "../../message.ts";
import {
  checkParameters,
  checkTimes,
  DEFAULT_TOLERANCE_SECONDS,
  keyThatSigned,
  lossCautions,
  scopeToSign,
  setSenderVariables,
  toleranceOption,
} from "../../signature.ts";
import { defineStep, type StepBehaviour, sealingKey } from "../../step.ts";
import { setDecodedBody, unlabelledBody, wholeToCopy } from "../../value.ts";
import {
  compactParts,
  decodePart,
  encodePart,
  headerIn,
  JOSE_TYPE,
  understands,
} from "./compact.ts";
import { compileProtectedHeader, type ProtectedHeader } from "./protected-header.ts";

const SPELLINGS = Object.entries(SIGNATURE_NAMES)
  .filter(([, name]) => SIGNATURES[name].inJws)
  .map(([spelling]) => spelling);

const schema = is.object({
  algorithm: option(is.oneOf(SPELLINGS), help("Default RS256.")),
  header: option(
    headerName,
    help("The header for a detached JWS. Without it, the body becomes a compact JWS."),
  ),
  protected: option(
    is.record(is.string(), is.unknown()),
    help("A JSON template of further members for the protected header."),
  ),
  toleranceSeconds: toleranceOption,
});

/** A detached JWS has no payload between its dots (RFC 7515 appendix F). */
function detachedParts({ headers }: Message, header: string): string[] {
  const parts = compactParts(headers.get(header) ?? "", 3);
  if (!parts || parts[1]) throw badSignature(`no detached JWS in ${header}`);
  return parts;
}

/** A sender's value is read from the header's own text. The others are compared through filters. */
function coverageOf(
  { variables: all, stated }: ProtectedHeader,
  toleranceSeconds: number,
): Coverage {
  const variables = all.filter(isReadable);
  return {
    ...WHOLE_BODY,
    ...requestCoverage(stated),
    parameters: parametersReadBy(all),
    time: variables.some(({ toMilliseconds }) => toMilliseconds),
    variables,
    lossy: stated.filter((each) => each.covers && !isLossless(each)),
    deliversUnsigned: false,
    wireBytes: false,
    toleranceSeconds,
  };
}

function compile(options: is.Infer<typeof schema>, diagnostics: Diagnostics): StepBehaviour {
  const { header, algorithm = "RS256", toleranceSeconds = DEFAULT_TOLERANCE_SECONDS } = options;
  const alg = SIGNATURE_NAMES[algorithm] as SignatureName;
  const protectedHeader = compileProtectedHeader(options.protected ?? {}, diagnostics);
  const coverage = coverageOf(protectedHeader, toleranceSeconds);
  const signedNames = coverage.variables.map(({ name }) => name);

  /** The algorithm is the step's, whatever the header says. One that says another is refused. */
  function checkHeader(head: string): void {
    const given = headerIn(head);
    // RFC 9864 renamed EdDSA; senders use both names.
    if ((given.alg === "EdDSA" ? "Ed25519" : given.alg) !== alg)
      throw badSignature(`the JWS's alg is not ${alg}`);
    // With RFC 7797 the signer would have meant the Base64 text itself, not the body.
    if ((given.b64 ?? true) !== true) throw badSignature("the JWS's payload is not encoded");
    if (!understands(given, ["b64", ...protectedHeader.critical])) {
      throw badSignature('the JWS\'s crit has a name that "protected" does not list in its own');
    }
  }

  return {
    facts: {
      purpose: "signature",
      summary: alg,
      output: header ? { kind: "same" } : { kind: "text", mediaType: JOSE_TYPE },
      key: { algorithm: alg },
      coverage,
      cautions: lossCautions(coverage),
      variables: protectedHeader.variables,
      addsHeaders: header ? { [header]: `Detached JWS: ${alg} signature of the body.` } : {},
      readsHeaders: headersReadBy(protectedHeader.variables),
    },
    precheck(message, context) {
      if (!header) return;
      const [head = ""] = detachedParts(message, header);
      let values: Map<string, string>;
      try {
        values = protectedHeader.read(head, message, context);
      } catch (error) {
        throw badSignature(messageOf(error));
      }
      checkTimes(values, signedNames, toleranceSeconds, context);
    },
    async seal(message, env) {
      const { context } = env;
      checkParameters(coverage.parameters, "seal", message, context);
      const key = sealingKey(env);
      const body = header ? message.content.body : await unlabelledBody(message, context);
      const plain = await wholeToCopy(body, context, GROWTH.base64url);
      const scope = scopeToSign(message, context);
      await context.budget?.makeRoom(plain.length, () =>
        bytesRenderedBy(protectedHeader.variables, scope),
      );
      const payload = encodePart(plain);
      const head = encodePart(utf8(protectedHeader.write(alg, key.id, scope)));
      const bytes = utf8(`${head}.${payload}`);
      context.observer?.({ type: "signed", bytes });
      const signature = encodePart(await SIGNATURES[alg].sign(key, bytes));
      if (!header) {
        return replaceBody(message, Body.of(bytes, utf8(`.${signature}`)), "text", JOSE_TYPE);
      }
      pinBody(message);
      addHeader(message, context, header, `${head}..${signature}`);
    },
    async open(message, env) {
      const { context, keys } = env;
      checkParameters(coverage.parameters, "open", message, context);
      const body = await wholeBody(message, context);
      const parts = header ? detachedParts(message, header) : compactParts(textOf(body), 3);
      if (!parts) throw badSignature("the body is no compact JWS");
      const [head = "", sent = "", signature = ""] = parts;
      const payload = header ? encodePart(body) : sent;
      const bytes = utf8(`${head}.${payload}`);
      const made = decodePart(signature) ?? NO_BYTES;
      context.observer?.({ type: "signed", bytes, signature: made });
      env.checking = { text: bytes };
      checkHeader(head);
      const key = await keyThatSigned(SIGNATURES[alg], keys.loaded, [made], () => bytes);
      if (!key) throw badSignature(`no key verifies the JWS as ${alg}`);
      env.checking = undefined;
      const content = header ? body : decodePart(payload);
      if (!content) throw badSignature("the JWS's payload is not Base64url");
      const values = protectedHeader.read(head, message, context);
      const signedAtMs = checkTimes(values, signedNames, toleranceSeconds, context);
      setSenderVariables(message, values);
      if (!header) setDecodedBody(message, content);
      const headers = header ? [header] : [];
      return { signature: { key, bytes, count: "one", headers }, signedAtMs };
    },
  };
}

export const jws = defineStep({
  description: help("Signs the body as a JWS, compact or detached."),
  options: schema,
  compile,
});
