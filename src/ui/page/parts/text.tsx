import type { VNode } from "preact";

/** `counted(1500, "byte")` is "1,500 bytes". The command's `counted` writes no comma. */
export const counted = (count: number, noun: string): string =>
  `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

export const Paragraphs = ({ lines, ...rest }: { lines: string[]; class?: string }): VNode[] =>
  lines.map((line, index) => (
    <p key={index} {...rest}>
      {line}
    </p>
  ));
