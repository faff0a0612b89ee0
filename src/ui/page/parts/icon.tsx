import type { VNode } from "preact";

const RING = "M8 1.75a6.25 6.25 0 1 0 0 12.5 6.25 6.25 0 0 0 0-12.5Z";
const PATHS = {
  good: `${RING}M5.4 8.2l1.8 1.8 3.4-3.7`,
  error: `${RING}M6 6l4 4m0-4-4 4`,
  warning: "M8 2.2 14.4 13.4H1.6ZM8 6.6v3m0 1.8v.1",
  info: `${RING}M8 7.4v3.4M8 5.2v.1`,
  routes: "M2 4h2m3 0h7M2 8h2m3 0h7M2 12h2m3 0h7",
  editor: "M5.5 4.5 2 8l3.5 3.5m5-7L14 8l-3.5 3.5",
  preview: "M4.5 2.8v10.4L13 8Z",
  inspect: "M7 2.25a4.75 4.75 0 1 0 0 9.5 4.75 4.75 0 0 0 0-9.5Zm3.5 8.25L14 14",
  publish: "M8 10.5v-8M4.8 5.5 8 2.3l3.2 3.2M2.5 10v3.5h11V10",
  theme: `${RING}M8 2v12m2-11.6v11.2m2-10v8.8`,
  copy: "M5.75 5.75h7.5v7.5h-7.5ZM10.25 3.5v-.75h-7.5v7.5h.75",
  key: "M5 8.25a2.75 2.75 0 1 0 0 5.5 2.75 2.75 0 0 0 0-5.5ZM7 9l6.5-6.5M11.5 4.5l2 2",
  refresh: "M13.3 9.5A5.5 5.5 0 1 1 12.6 5M13 2v3.3H9.7",
};

export type IconName = keyof typeof PATHS;

/** Without a label it is decoration. */
export function Icon({ name, label }: { name: IconName; label?: string }): VNode {
  return (
    <svg
      class={`icon icon-${name}`}
      viewBox="0 0 16 16"
      role="img"
      aria-label={label}
      aria-hidden={!label}
    >
      <path d={PATHS[name]} />
    </svg>
  );
}
