// The version of the file that the editor's text derives from, as part of the undo history. Undoing
// a change that came from disk brings back the older base with the older text, so a save asks.

import { invertedEffects } from "@codemirror/commands";
import { type Extension, StateEffect, StateField } from "@codemirror/state";
import type { FileVersion } from "../../protocol.ts";

export const setBase = StateEffect.define<FileVersion>();

export const baseField = StateField.define<FileVersion>({
  create: () => ({ text: "", revision: null }),
  update: (base, { effects }) => effects.findLast((each) => each.is(setBase))?.value ?? base,
});

/** A save sets the base and changes no text, so it is not a step that Undo takes back. */
export const undoableBase = (first: FileVersion): Extension => [
  baseField.init(() => first),
  invertedEffects.of(({ docChanged, effects, startState }) =>
    docChanged && effects.some((each) => each.is(setBase))
      ? [setBase.of(startState.field(baseField))]
      : [],
  ),
];
