import { envelopeIn } from "../../format/facts.ts";
import type { LinkedStep } from "../../format/format.ts";
import { mayOpenAsJson } from "../../format/steps/wrap/open.ts";
import { everyRoute, type Policy } from "../../policy/compile.ts";
import { variablesOf } from "../../template/json-template.ts";
import { isReadable, type Variable } from "../../template/parse.ts";
import { listed } from "../words.ts";
import { atSetting, type Concern } from "./concern.ts";

/** The members of the body that a step opens as JSON, where their text looks like it. */
function exposedMembers({ step, link }: LinkedStep): Variable[] {
  const template = envelopeIn(step)?.success;
  return (template ? variablesOf(template) : []).filter(
    (each) =>
      each.covers === "member" &&
      isReadable(each) &&
      mayOpenAsJson(each, link.travelsAs !== undefined) &&
      // Whoever minifies a member means it to be JSON.
      !each.filters.some(({ name }) => name === "minify"),
  );
}

function mended({ name, filters }: Variable): string {
  const others = filters.map((each) => each.name).filter((each) => each !== "string");
  return `"\${${[name, "text", ...others].join("|")}}"`;
}

/** An origin that expects a name may get `{"$ne":null}`, and put that into a query. */
export function* textAsJson(policy: Policy): Generator<Concern> {
  for (const route of everyRoute(policy)) {
    const members = route.requestFormat.linked.flatMap(exposedMembers);
    if (members.length === 0) continue;
    const names = listed([...new Set(members.map(({ member }) => member))]);
    const message =
      `a caller's text in ${names} opens as an object or an array if it looks like one. ` +
      `Where a string is meant, write ${listed([...new Set(members.map(mended))])}.`;
    yield { rule: "text-as-json", ...atSetting(route, "requestFormat"), message };
  }
}
