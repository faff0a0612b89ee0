import type { ButtonHTMLAttributes, ComponentChildren, VNode } from "preact";
import { useEffect, useLayoutEffect, useRef, useState } from "preact/hooks";
import { messageOf } from "../../../fault.ts";
import { call } from "../api.ts";
import { useOutcome } from "../use-outcome.ts";
import { Icon } from "./icon.tsx";

const OUTCOME_SHOWN_MS = 1500;

/** It ignores clicks while `aria-disabled`, which unlike `disabled` lets it keep the focus. */
export function Button({ onClick, ...rest }: ButtonHTMLAttributes & { onClick(): void }): VNode {
  return <button type="button" onClick={() => rest["aria-disabled"] || onClick()} {...rest} />;
}

/** `what` completes the button's name: "Copy the body". */
export function Copy({ text, what }: { text: string; what: string }): VNode {
  const [outcome, setOutcome] = useState<"Copied" | "Not copied">();
  useEffect(() => {
    const timer = outcome && setTimeout(() => setOutcome(undefined), OUTCOME_SHOWN_MS);
    return () => clearTimeout(timer);
  }, [outcome]);
  const copy = (): Promise<void> =>
    navigator.clipboard.writeText(text).then(
      () => setOutcome("Copied"),
      () => setOutcome("Not copied"),
    );
  const name = `Copy ${what}`;
  return (
    <span class="copy">
      <Button class="quiet square" aria-label={name} title={name} onClick={copy}>
        <Icon name={outcome === "Copied" ? "good" : "copy"} />
      </Button>
      <span aria-live="polite">{outcome}</span>
    </span>
  );
}

// The parts of a form.

/** The props that tie a field, or a whole form, to its state. */
export interface Binding<T> {
  value: T;
  onInput(value: T): void;
}

/** Returns a function that ties a field to one member of a form's state. */
export const binderOf =
  <T,>({ value, onInput }: Binding<T>) =>
  <Name extends keyof T>(name: Name): Binding<T[Name]> => ({
    value: value[name],
    onInput: (member) => onInput({ ...value, [name]: member }),
  });

interface FieldProps extends Binding<string> {
  label: string;
  /** With rows, it takes several lines. */
  rows?: number;
  placeholder?: string;
  /** The label is for screen readers only. */
  bare?: boolean;
  class?: string;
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
    <label class={`stack aside field ${extra}`}>
      <span class={bare ? "unseen" : undefined}>{label}</span>
      {rows ? <textarea rows={rows} {...shared} /> : <input type="text" {...shared} />}
    </label>
  );
}

export function Switch({ label, value, onInput }: Binding<boolean> & { label: string }): VNode {
  return (
    <label class="row switch">
      <input
        type="checkbox"
        checked={value}
        onChange={(event) => onInput(event.currentTarget.checked)}
      />
      {label}
    </label>
  );
}

interface MoreProps {
  summary: string;
  /** It opens and closes as this changes, but never closes under the cursor. */
  open?: boolean;
  class?: string;
  children: ComponentChildren;
}

export function More({ summary, open, class: extra = "", children }: MoreProps): VNode {
  const details = useRef<HTMLDetailsElement>(null);
  useLayoutEffect(() => {
    const element = details.current;
    if (element && (open || !element.contains(document.activeElement))) element.open = !!open;
  }, [open]);
  return (
    <details ref={details} class={`more ${extra}`}>
      <summary class="aside">{summary}</summary>
      <div class="stack">{children}</div>
    </details>
  );
}

/** Far more than any key, certificate chain or JWKS. */
const MAX_KEY_BYTES = 1024 * 1024;

/** A key file as text. Binary DER becomes Base64, which is read as the same key. */
async function keyText(file: File): Promise<string> {
  if (file.size > MAX_KEY_BYTES) throw new Error(`${file.name} is too large to be a key.`);
  const bytes = new Uint8Array(await file.arrayBuffer());
  const base64 = btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));
  return call("keyFile", { name: file.name, base64 });
}

/** A field for a key, with a button that fills it from a file. */
export function KeyField(field: FieldProps): VNode {
  const input = useRef<HTMLInputElement>(null);
  const [error, setError] = useOutcome<string>(field.value);
  async function read({ currentTarget }: { currentTarget: HTMLInputElement }): Promise<void> {
    const file = currentTarget.files?.[0];
    // Cleared, so that choosing the same file again fires another change event.
    currentTarget.value = "";
    setError(undefined);
    if (file) await keyText(file).then(field.onInput, (failure) => setError(messageOf(failure)));
  }
  return (
    <div class="key">
      <Field {...field} />
      <Button
        class="quiet picker"
        aria-label={`Choose a file for the ${field.label.toLowerCase()}`}
        onClick={() => input.current?.click()}
      >
        Choose a file…
      </Button>
      <input ref={input} type="file" hidden onChange={read} />
      {error && <p role="alert">{error}</p>}
    </div>
  );
}
