import { useMemo, useRef, useState } from "preact/hooks";

/**
 * The outcome of something done to `subjects`, such as the error of saving a text. It is unset
 * again as soon as one of them changes, and one that arrives after such a change is never shown.
 */
export function useOutcome<T>(...subjects: unknown[]): [T | undefined, (outcome?: T) => void] {
  const current = useMemo(() => ({}), subjects);
  const latest = useRef(current);
  latest.current = current;
  const [last, setLast] = useState<{ of: object; outcome: T | undefined }>();
  function set(outcome?: T): void {
    if (latest.current === current) setLast({ of: current, outcome });
  }
  return [last?.of === current ? last.outcome : undefined, set];
}
