import { entriesOf, ifAny, listOf, type Node, nodeOf, textIn } from "./json.ts";
import type { Call } from "./outcomes.ts";
import { contentOfSwagger, payloadOf } from "./payload.ts";
import { contentOf, textHeader } from "./responses.ts";
import { sealed } from "./sealed.ts";

/** An operation's parameters and body, as a `requestFormat` wants them sent. */
export function requestOf({ doc, route, method, url }: Call, operation: Node): Node {
  const format = route.requestFormat;
  if (format.steps.length === 0) return {};
  const seal = (content: unknown): Node => {
    const payloads = entriesOf(content).map(([type, media]) =>
      payloadOf(doc, [200], type, doc.resolve(media)),
    );
    return contentOf(
      doc,
      payloads.filter((payload) => sealed(doc, format, payload, method, url)),
    );
  };
  const result: Node = {};
  if (operation.requestBody) {
    const body = doc.resolve(operation.requestBody);
    if (body.content)
      result.requestBody = { ...body, content: ifAny(seal(body.content)) ?? body.content };
  }

  const headers = format.steps.flatMap(({ facts }) => Object.entries(facts.addsHeaders ?? {}));
  const names = headers.map(([name]) => name.toLowerCase());
  const parameters = listOf(operation.parameters).flatMap((parameter) => {
    const resolved = doc.resolve(parameter);
    if (resolved.in === "header" && names.includes(textIn(resolved.name).toLowerCase())) return [];
    if (resolved.in !== "body") return [parameter];
    const content = seal(
      contentOfSwagger(resolved, listOf(operation.consumes ?? doc.source.consumes)),
    );
    result.consumes = ifAny(Object.keys(content)) ?? operation.consumes;
    return [{ ...resolved, schema: nodeOf(Object.values(content)[0]).schema ?? resolved.schema }];
  });
  const added = [...new Map(headers)].map(([name, words]) => ({
    name,
    in: "header",
    required: true,
    ...textHeader(doc, words),
  }));
  return { ...result, parameters: ifAny([...parameters, ...added]) };
}
