import { useLayoutEffect, useState } from "preact/hooks";
import { attempt } from "../../fault.ts";
import type { Binding } from "./parts/controls.tsx";

const recall = <T>(name: string): T | undefined =>
  attempt(() => JSON.parse(sessionStorage.getItem(name) ?? "null")) ?? undefined;

function remember(name: string, value: unknown): void {
  try {
    // Removed first, so that a value too large to store does not bring back an older one.
    sessionStorage.removeItem(name);
    sessionStorage.setItem(name, JSON.stringify(value ?? null));
  } catch {
    // Storage is full or turned off. The page works without it.
  }
}

/**
 * State that survives a reload of this browser tab. `storable` leaves out what must not be kept.
 */
export function useRemembered<T>(
  name: string,
  initial: T,
  storable: (value: T) => T = (value) => value,
): Binding<T> {
  const [value, onInput] = useState(() => recall<T>(name) ?? initial);
  useLayoutEffect(() => remember(name, storable(value)), [value]);
  return { value, onInput };
}
