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
import { EditorState, type Extension } from "@codemirror/state";
import {
  EditorView,
  highlightActiveLine,
  highlightActiveLineGutter,
  highlightSpecialChars,
  keymap,
  lineNumbers,
  placeholder,
} from "@codemirror/view";
import { tags } from "@lezer/highlight";
import { jsonc } from "@shopify/lang-jsonc";
import type { Vocabulary } from "../../protocol.ts";
import { complete } from "./complete.ts";
import { hangingIndent } from "./hanging-indent.ts";
import { explainOnHover } from "./hover.ts";

const colours = HighlightStyle.define([
  { tag: tags.propertyName, class: "code-name" },
  { tag: tags.string, class: "code-string" },
  { tag: [tags.number, tags.bool, tags.null], class: "code-literal" },
  { tag: tags.comment, class: "code-comment" },
]);

export const policyEditing = (words: Vocabulary): Extension => [
  lintGutter(),
  lineNumbers(),
  highlightActiveLine(),
  highlightActiveLineGutter(),
  highlightSpecialChars(),
  hangingIndent,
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
