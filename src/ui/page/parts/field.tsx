import type { ComponentChildren, VNode } from "preact";

/** The props that tie a field to its state. */
export type Binding = Pick<Props, "value" | "onInput">;

interface Props {
  label: string;
  value: string;
  /** With rows, it takes several lines. */
  rows?: number;
  placeholder?: string;
  /** The label is for screen readers only. */
  bare?: boolean;
  class?: string;
  onInput(value: string): void;
}

/**
 * A field for text that a machine will read: nothing corrects it, remembers it or sends it to a
 * spelling service.
 */
export function Field({ label, rows, bare, class: extra = "", onInput, ...rest }: Props): VNode {
  const shared = {
    ...rest,
    spellcheck: false,
    autocomplete: "off",
    autocapitalize: "off",
    onInput: ({ currentTarget }: Event) => onInput((currentTarget as HTMLInputElement).value),
  } as const;
  return (
    // biome-ignore lint/a11y/noLabelWithoutControl: the control is one of the two below.
    <label class={`field ${extra}`}>
      <span class={bare ? "unseen" : undefined}>{label}</span>
      {rows ? <textarea rows={rows} {...shared} /> : <input type="text" {...shared} />}
    </label>
  );
}

interface MoreProps {
  summary: string;
  open?: boolean;
  children: ComponentChildren;
}

export function More({ summary, open, children }: MoreProps): VNode {
  return (
    <details class="more" open={open}>
      <summary>{summary}</summary>
      <div>{children}</div>
    </details>
  );
}
