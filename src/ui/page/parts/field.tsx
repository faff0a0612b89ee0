import type { ComponentChildren, VNode } from "preact";
import { useRef, useState } from "preact/hooks";
import { fileText } from "../../../bytes/charset.ts";
import { messageOf } from "../../../fault.ts";

/** The props that tie a field to its state. */
export type Binding = Pick<FieldProps, "value" | "onInput">;

interface FieldProps {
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
export function Field({
  label,
  rows,
  bare,
  class: extra = "",
  onInput,
  ...rest
}: FieldProps): VNode {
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

/** Far more than any key, certificate chain or JWKS. */
const MAX_KEY_BYTES = 1024 * 1024;
const DER_SEQUENCE = 0x30;

/** A key file as text. Binary DER becomes Base64, which is read as the same key. */
async function keyText(file: File): Promise<string> {
  if (file.size > MAX_KEY_BYTES) throw new Error(`${file.name} is too large to be a key.`);
  const bytes = new Uint8Array(await file.arrayBuffer());
  const text = fileText(bytes);
  if (text !== undefined && !text.includes("\0")) return text;
  if (bytes[0] !== DER_SEQUENCE) throw new Error(`${file.name} is neither text nor a DER key.`);
  return btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));
}

/** Reads a key from a file, in the browser. `what` names the field that it fills. */
export function KeyPicker({ what, onKey }: { what: string; onKey(key: string): void }): VNode {
  const input = useRef<HTMLInputElement>(null);
  const [error, setError] = useState<string>();
  async function read({ currentTarget }: { currentTarget: HTMLInputElement }): Promise<void> {
    const file = currentTarget.files?.[0];
    // Choosing the same file again is no change, unless the choice is forgotten.
    currentTarget.value = "";
    setError(undefined);
    if (file) await keyText(file).then(onKey, (failure) => setError(messageOf(failure)));
  }
  return (
    <>
      <button
        type="button"
        class="quiet picker"
        aria-label={`Choose a file for the ${what}`}
        onClick={() => input.current?.click()}
      >
        Choose a file…
      </button>
      <input ref={input} type="file" hidden onChange={read} />
      {error && <p role="alert">{error}</p>}
    </>
  );
}
