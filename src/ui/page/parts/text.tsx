import type { VNode } from "preact";

/** `counted(1500, "byte")` is "1,500 bytes". The command's `counted` writes no comma. */
export const counted = (count: number, noun: string): string =>
  `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

interface ParagraphsProps {
  lines: readonly string[];
  class?: string;
}

export function Paragraphs({ lines, ...rest }: ParagraphsProps): VNode[] {
  return lines.map((line, index) => (
    <p key={index} {...rest}>
      {line}
    </p>
  ));
}
