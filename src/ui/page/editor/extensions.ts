// How CodeMirror is set up for a policy.

import {
  acceptCompletion,
  autocompletion,
  closeBrackets,
  closeBracketsKeymap,
} from "@codemirror/autocomplete";
import { defaultKeymap, history, historyKeymap } from "@codemirror/commands";
import {
  bracketMatching,
  HighlightStyle,
  indentOnInput,
  syntaxHighlighting,
} from "@codemirror/language";
import { lintGutter, nextDiagnostic } from "@codemirror/lint";
import { search, searchKeymap } from "@codemirror/search";
import { EditorState, type Extension, type Range } from "@codemirror/state";
import {
  Decoration,
  type DecorationSet,
  EditorView,
  highlightActiveLine,
  highlightActiveLineGutter,
  highlightSpecialChars,
  hoverTooltip,
  keymap,
  lineNumbers,
  placeholder,
} from "@codemirror/view";
import { tags } from "@lezer/highlight";
import { jsonc } from "@shopify/lang-jsonc";
import { getLocation } from "jsonc-parser";
import type { Vocabulary } from "../../protocol.ts";
import { complete } from "./complete.ts";
import { describe, type JsonSchema, schemasAt } from "./schema.ts";

const MAX_COLUMNS = 16;

/** A long line wraps under its own start, so the nesting still shows in a narrow window. */
function hangingIndents({ viewportLineBlocks, state }: EditorView): DecorationSet {
  const lines = viewportLineBlocks.map(({ from }): Range<Decoration> => {
    const spaces = state.sliceDoc(from, from + MAX_COLUMNS).search(/[^ ]|$/);
    return Decoration.line({ attributes: { style: `--hang: ${spaces + 2}ch` } }).range(from);
  });
  return Decoration.set(lines);
}

/** Shows the schema's description for the member name under the pointer. */
const explainOnHover = (root: JsonSchema): Extension =>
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

const colours = HighlightStyle.define([
  { tag: tags.propertyName, color: "var(--blue)" },
  { tag: tags.string, color: "var(--green)" },
  { tag: [tags.number, tags.bool, tags.null], color: "var(--pink)" },
  { tag: tags.comment, color: "var(--muted)" },
]);

export const policyEditing = (words: Vocabulary): Extension => [
  lintGutter(),
  lineNumbers(),
  highlightActiveLine(),
  highlightActiveLineGutter(),
  highlightSpecialChars(),
  EditorView.lineWrapping,
  EditorView.decorations.of(hangingIndents),
  placeholder('A policy starts as { "version": 1 }'),
  history(),
  search({ top: true }),
  jsonc(),
  EditorState.languageData.of(() => [{ commentTokens: { line: "//" } }]),
  syntaxHighlighting(colours),
  indentOnInput(),
  bracketMatching(),
  closeBrackets(),
  autocompletion({
    override: [(context) => complete(context, words)],
    icons: false,
    interactionDelay: 0,
  }),
  explainOnHover(words.schema),
  // Tab only takes a completion. It never indents, so the keyboard can always leave the editor.
  keymap.of([
    { key: "Tab", run: acceptCompletion },
    { key: "F8", run: nextDiagnostic },
  ]),
  keymap.of([...closeBracketsKeymap, ...defaultKeymap, ...searchKeymap, ...historyKeymap]),
  EditorView.contentAttributes.of({ "aria-label": "Policy", tabindex: "0" }),
  EditorView.cspNonce.of(document.querySelector("script")?.nonce ?? ""),
];
