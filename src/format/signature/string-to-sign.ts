import { type Bytes, concat, utf8 } from "../../bytes/bytes.ts";
import { encoder } from "../../bytes/encode.ts";
import { transform } from "../../bytes/transformer.ts";
import { Fault } from "../../fault.ts";
import { OPEN_OBJECT } from "../../json/items.ts";
import type { Member } from "../../json/members.ts";
import {
  allMembers,
  isNull,
  memberValue,
  repeatsName,
  unquoted,
  withMembers,
} from "../../json/object.ts";
import type { Diagnostics } from "../../schema/diagnostics.ts";
import {
  compileText,
  renderText,
  type TextTemplate,
  variablesIn,
} from "../../template/text-template.ts";
import { REPLY_VARIABLES, type Scope } from "../../template/variables.ts";

export interface SortedOptions {
  skip?: string[] | undefined;
  keepEmpty?: boolean | undefined;
}

const OF_BODY = ["body", "firstMember", "sorted"];

function membersOf(object: Bytes): Member[] {
  if (object[0] !== OPEN_OBJECT)
    throw new Fault("unsupported_body", "the body is not a JSON object");
  const members = allMembers(object);
  if (repeatsName(members))
    throw new Fault("unsupported_body", "the object repeats a member's name");
  return members;
}

/** A `sign` step's `over`: the text that the signature is made over, and how much of a body that covers. */
export class StringToSign {
  readonly #template: TextTemplate;
  readonly #sorted: SortedOptions;
  readonly #names: readonly string[];
  /** It reads the members of a JSON object. */
  readonly readsMembers: boolean;
  /** It takes the body once and unchanged, so it can be fed in pieces. */
  readonly streams: boolean;

  constructor(source: string, sorted: SortedOptions, place: Diagnostics) {
    this.#template = compileText(source, [...REPLY_VARIABLES, ...OF_BODY], place);
    this.#sorted = sorted;
    const variables = variablesIn(this.#template);
    if (
      variables.some(
        ({ name, filters }) => OF_BODY.includes(name) && filters.includes("underscore"),
      )
    ) {
      place.report("underscore would give different bodies the same signature.");
    }
    this.#names = variables.map(({ name }) => name);
    this.readsMembers = this.uses("firstMember") || this.uses("sorted");
    const [only, more] = variables.filter(({ name }) => OF_BODY.includes(name));
    this.streams = only?.name === "body" && only.filters.length === 0 && !more;
  }

  uses(variable: string): boolean {
    return this.#names.includes(variable);
  }

  /** Whether a member that the step adds to the object is covered with it. */
  coversMember(name: string): boolean {
    return this.uses("body") || (this.uses("sorted") && !this.#sorted.skip?.includes(name));
  }

  /** The bytes before and after the body, where it `streams`. */
  around(scope: Scope): [Bytes, Bytes] {
    const at = this.#template.findIndex((part) => typeof part !== "string" && part.name === "body");
    return [
      utf8(renderText(this.#template.slice(0, at), scope)),
      utf8(renderText(this.#template.slice(at + 1), scope)),
    ];
  }

  /** The bytes to sign. `object` is the body as checked and trimmed JSON, where it `readsMembers`. */
  bytes(scope: Scope, body: readonly Bytes[], object?: Bytes): Bytes {
    const ofBody = (name: string): readonly Bytes[] => {
      if (name === "body" || !object) return body;
      if (name === "sorted")
        return [
          utf8(
            this.#pairs(object)
              .map(([key, text]) => `${key}=${text}`)
              .join("&"),
          ),
        ];
      return membersOf(object)
        .slice(0, 1)
        .map((first) => memberValue(object, first));
    };
    const bytes = concat(
      this.#template.flatMap((part) => {
        if (typeof part === "string" || !OF_BODY.includes(part.name))
          return utf8(renderText([part], scope));
        const chunks = ofBody(part.name);
        // On bytes, not text: two bodies that are not UTF-8 must not read as the same.
        const urls = part.filters.filter((filter) => filter === "url");
        return urls.length === 0 ? chunks : transform(encoder(urls), concat(chunks));
      }),
    );
    scope.context.trace?.signed(bytes);
    return bytes;
  }

  /** The object less the members that `drop` names and those that the signature does not cover. */
  covered(object: Bytes, drop: readonly string[]): Bytes {
    if (this.uses("body")) return withMembers(object, (name) => !drop.includes(name));
    const names = new Set(this.uses("sorted") ? this.#pairs(object).map(([name]) => name) : []);
    const [first] = this.uses("firstMember") ? membersOf(object) : [];
    return withMembers(
      object,
      (name) => (names.has(name) || name === first?.name) && !drop.includes(name),
    );
  }

  #pairs(object: Bytes): [string, string][] {
    const { skip = [], keepEmpty } = this.#sorted;
    const pairs: [string, string][] = [];
    for (const member of membersOf(object)) {
      const json = memberValue(object, member);
      const text = unquoted(json);
      if (skip.includes(member.name) || isNull(json) || (text === "" && !keepEmpty)) continue;
      // Every lone surrogate has the same UTF-8, so one signature would fit several texts.
      if (!`${member.name}=${text}`.isWellFormed())
        throw new Fault("unsupported_body", "a member holds a lone surrogate");
      pairs.push([member.name, text]);
    }
    return pairs.sort(([a], [b]) => (a < b ? -1 : 1));
  }
}
