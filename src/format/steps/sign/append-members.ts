import { type Bytes, concat, utf8 } from "../../../bytes/bytes.ts";
import type { AnyTransformer, Transformer } from "../../../bytes/transformer.ts";
import type { Signer } from "../../../crypto/algorithms.ts";
import type { Key } from "../../../crypto/key.ts";
import { Fault } from "../../../fault.ts";
import { innerMembers } from "../../../json/object/inner-members.ts";
import type { Scope } from "../../../template/scope.ts";
import type { MessageContext } from "../../context.ts";
import { type Signing, signatureOf } from "./signing.ts";

export const [OPEN, CLOSE] = [utf8("{"), utf8("}")];

type SealScope = Scope & { context: MessageContext };

/** Signs in constant memory. The step's `over` must stream. */
export function streamingSigner({ algorithm, over }: Signing, key: Key, scope: SealScope): Signer {
  const signer = scope.context.streamSigner?.(algorithm, key) as Signer;
  const [before, after] = over.around(scope);
  signer.update(before);
  return {
    update: signer.update,
    finish() {
      signer.update(after);
      return signer.finish();
    },
  };
}

/** Collects the object, and signs it at the end. */
export function bufferingSigner(signing: Signing, key: Key, scope: SealScope): Signer {
  const chunks: Bytes[] = [];
  return {
    update: (chunk) => void chunks.push(chunk),
    finish() {
      const object = signing.over.streams ? undefined : concat(chunks);
      return signatureOf(signing, key, scope, { chunks: object ? [object] : chunks, object });
    },
  };
}

/** All between an object's braces, where its names are known and so need no reading. */
function withoutBraces(): Transformer {
  let last: Bytes | undefined;
  return {
    push(chunk, out) {
      if (last) out.push(last);
      const rest = last ? chunk : chunk.subarray(1);
      out.push(rest.subarray(0, -1));
      last = rest.subarray(-1);
    },
    end() {},
  };
}

export interface Appended {
  /** The names of all the members that are added. */
  names: readonly string[];
  /** The text of those that are signed with the object. */
  signed: string;
  /** The text of the signature's member, which comes last. */
  signature(bytes: Bytes): string;
}

/** Passes an object on, signs it as it goes, and adds members. `known` are its names, if known. */
export function appendMembers(
  { names, signed, signature }: Appended,
  known: readonly string[] | undefined,
  signer: Signer,
): AnyTransformer {
  function refuse(name: string): never {
    throw new Fault("unsupported_body", `the object already has a member "${name}"`);
  }
  const clash = known?.find((name) => names.includes(name));
  if (clash !== undefined) refuse(clash);
  const unknown = known ? undefined : innerMembers(refuse, names);
  const inner = unknown ?? withoutBraces();
  const pending = [OPEN];
  function flush(out: Bytes[]): void {
    for (const chunk of pending.splice(0)) {
      signer.update(chunk);
      out.push(chunk);
    }
  }
  return {
    push(chunk, out) {
      inner.push(chunk, pending);
      flush(out);
    },
    async end(out) {
      inner.end(pending);
      const hasMembers = unknown ? !unknown.empty : known?.length !== 0;
      if (signed) pending.push(utf8(hasMembers ? `,${signed}` : signed));
      flush(out);
      signer.update(CLOSE);
      out.push(utf8(`${hasMembers || signed ? "," : ""}${signature(await signer.finish())}}`));
    },
  };
}
