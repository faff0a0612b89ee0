import type { ComponentChildren, VNode } from "preact";
import { Button } from "./controls.tsx";
import { Icon, type IconName } from "./icon.tsx";

/** `counted(1500, "byte")` is "1,500 bytes". The command's `counted` writes no comma. */
export const counted = (count: number, noun: string): string =>
  `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

export const localTime = (date: Date): string =>
  date.toLocaleString([], { dateStyle: "medium", timeStyle: "medium" });

export const Paragraphs = ({ lines, ...rest }: { lines: string[]; class?: string }): VNode[] =>
  lines.map((line, index) => (
    <p key={index} {...rest}>
      {line}
    </p>
  ));

interface NoticeProps {
  tone: "good" | "error" | "warning" | "info";
  title?: string;
  /** The label of a button, if it has one. */
  action?: string | false;
  onAction?(): void;
  children?: ComponentChildren;
}

export function Notice({ tone, title, action, onAction, children }: NoticeProps): VNode {
  return (
    <div class={`row notice ${tone}`} role={tone === "error" ? "alert" : "status"}>
      <Icon name={tone} />
      <div>
        {title && <strong>{title}</strong>}
        {children}
      </div>
      {action && (
        <Button class={tone === "good" ? "small primary" : "small"} onClick={() => onAction?.()}>
          {action}
        </Button>
      )}
    </div>
  );
}

interface EmptyProps {
  icon: IconName;
  title: string;
  children?: ComponentChildren;
}

/** A view's empty state, which says what to do. */
export function Empty({ icon, title, children }: EmptyProps): VNode {
  return (
    <div class="stack empty">
      <Icon name={icon} />
      <strong>{title}</strong>
      {children && <p class="muted">{children}</p>}
    </div>
  );
}

export function Busy({ children }: { children: string }): VNode {
  return (
    <p class="row muted busy" role="status">
      {children}
    </p>
  );
}
