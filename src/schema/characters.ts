// Characters that come with text pasted from a document or a chat, or typed with an input method,
// and that pass for ASCII or cannot be seen.

export interface OddCharacter {
  /** Its offset in the text. */
  index: number;
  character: string;
  /** `a no-break space (U+00A0)` */
  name: string;
  /** The ASCII that it passes for. Empty if it is invisible. */
  plain: string;
  /** `Type a plain space instead.` */
  advice: string;
}

/** With no `plain`, the character's compatibility form is meant: `,` for `，`. */
const KINDS: readonly [pattern: RegExp, kind: string, plain?: string][] = [
  [/[\u00a0\u2007\u202f]/, "a no-break space", " "],
  [/\u3000/, "a full-width space", " "],
  [/(?! )\p{Zs}/u, "a typographic space", " "],
  [
    /(?![\t\n\r])[\p{Cc}\p{Zl}\p{Zp}\p{Default_Ignorable_Code_Point}]/u,
    "an invisible character",
    "",
  ],
  [/[“”„‟]/, "a curly quote", '"'],
  [/[‘’‚‛]/, "a curly quote", "'"],
  [/[\u2010-\u2015\u2212]/, "a typographic dash", "-"],
  [/[！-／：-＠［-｀｛-～]/, "full-width punctuation"],
  [/[０-９Ａ-Ｚａ-ｚ]/, "a full-width character"],
  // What a Chinese input method types for the keys . , [ and ].
  [/。/, "full-width punctuation", "."],
  [/、/, "full-width punctuation", ","],
  [/【/, "full-width punctuation", "["],
  [/】/, "full-width punctuation", "]"],
];

/** The first such character in a text, if it has one. */
export function findOddCharacter(text: string): OddCharacter | undefined {
  for (const { 0: character, index } of text.matchAll(/[^ -~]/gu)) {
    const found = KINDS.find(([pattern]) => pattern.test(character));
    if (!found) continue;
    const [, kind, plain = character.normalize("NFKC")] = found;
    const hex = character.codePointAt(0)?.toString(16).toUpperCase().padStart(4, "0");
    const advice = plain
      ? `Type ${plain === " " ? "a plain space" : plain} instead.`
      : "Delete it.";
    return { index, character, name: `${kind} (U+${hex})`, plain, advice };
  }
  return undefined;
}

/** The text with each such character replaced by the ASCII that it passes for. */
export const plainText = (text: string): string =>
  text.replace(/[^ -~]/gu, (character) => findOddCharacter(character)?.plain ?? character);
