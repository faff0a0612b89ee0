import type { Extension } from "@codemirror/state";
import { hoverTooltip } from "@codemirror/view";
import { getLocation } from "jsonc-parser";
import type { JsonSchema } from "../../protocol.ts";
import { describe, schemasAt } from "./schema.ts";

/** Shows the schema's description for the member name under the pointer. */
export const explainOnHover = (root: JsonSchema): Extension =>
  hoverTooltip(({ state }, at) => {
    const { path, previousNode, isAtPropertyKey } = getLocation(state.doc.toString(), at);
    const words = isAtPropertyKey && describe(schemasAt(root, path));
    if (!words || !previousNode) return null;
    const dom = Object.assign(document.createElement("div"), {
      className: "cm-explanation",
      textContent: words,
    });
    return {
      pos: previousNode.offset,
      end: previousNode.offset + previousNode.length,
      create: () => ({ dom }),
    };
  });
