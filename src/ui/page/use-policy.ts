import { useMemo, useRef } from "preact/hooks";
import type { Finding, RouteView } from "../protocol.ts";
import { useLive } from "./api.ts";

interface Valid {
  text: string;
  routes: RouteView[];
  formats: string[];
}

export interface CheckedPolicy {
  /** The latest findings, which may be a few keystrokes behind the text. */
  findings: Finding[] | undefined;
  /** Whether the findings are for the current text. */
  current: boolean;
  /** The last text without errors, which the views keep showing while a new one is half typed. */
  valid: Valid | undefined;
  broken: boolean;
  error: string | undefined;
}

export function usePolicy(text: string): CheckedPolicy {
  const input = useMemo(() => ({ text }), [text]);
  const { last, error } = useLive("check", input);
  const valid = useRef<Valid | undefined>(undefined);
  const { findings, routes, formats = [] } = last?.output ?? {};
  if (last && routes && routes !== valid.current?.routes)
    valid.current = { text: last.input.text, routes, formats };
  return {
    findings,
    current: last?.input === input,
    valid: valid.current,
    broken: !!last && !routes,
    error,
  };
}
