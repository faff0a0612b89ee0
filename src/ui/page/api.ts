import { useEffect, useMemo, useState } from "preact/hooks";
import { messageOf } from "../../fault.ts";
import type { ActionName, Input, Output } from "../protocol.ts";

/** The debounce: longer than the gap between keystrokes, short enough to feel live. */
const TYPING_PAUSE_MS = 150;
const RETRY_MS = 1000;
export const WATCH_EVERY_MS = 1000;

class NoAnswer extends Error {}

/** Asks the server. The page's own query holds the token. */
export async function call<Name extends ActionName>(
  name: Name,
  input: Input<Name>,
  options?: Pick<RequestInit, "keepalive">,
): Promise<Output<Name>> {
  const init = {
    ...options,
    method: "POST",
    headers: { "content-type": "application/json" },
    body: JSON.stringify(input),
  };
  const response = await fetch(`/api/${name}${location.search}`, init).catch(() => {
    throw new NoAnswer("waxseal ui is not answering. Is it still running?");
  });
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

interface Answered<Name extends ActionName> {
  /** The last answer, and what it answers. It stays while a newer one is on its way. */
  last?: { input: Input<Name>; output: Output<Name> };
  error?: string | undefined;
}

/**
 * Asks the server, once typing pauses, whenever a member of `given` or one of `triggers` changes.
 * Nothing is asked while `given` is false or unset. An answer to an older input is dropped, and
 * a question that gets none is asked again.
 */
export function useLive<Name extends ActionName>(
  name: Name,
  given: Input<Name> | false | undefined,
  ...triggers: unknown[]
) {
  const [round, setRound] = useState(0);
  const input = useMemo(
    () => (given ? { ...given } : undefined),
    [!given, ...Object.values(given || {}), ...triggers, round],
  );
  const [{ asked, ...answered }, setState] = useState<Answered<Name> & { asked?: object }>({});
  useEffect(() => {
    if (!input) return undefined;
    let current = true;
    const ask = async (): Promise<void> => {
      const next = await call(name, input).then(
        (output) => ({ last: { input, output }, error: undefined }),
        (error) => {
          if (current && error instanceof NoAnswer) timer = setTimeout(ask, RETRY_MS);
          return { error: messageOf(error) };
        },
      );
      if (current) setState((before) => ({ ...before, ...next, asked: input }));
    };
    let timer = setTimeout(ask, TYPING_PAUSE_MS);
    return () => {
      current = false;
      clearTimeout(timer);
    };
  }, [name, input]);
  return {
    ...answered,
    /** The current input. It stays the same object until there is a reason to ask again. */
    input,
    pending: input !== undefined && asked !== input,
    askAgain: () => setRound((count) => count + 1),
  };
}

/** As `useLive`, and asks again a moment after each answer. */
export function usePolled<Name extends ActionName>(name: Name, given: Input<Name>) {
  const live = useLive(name, given);
  useEffect(() => {
    const timer = live.pending ? undefined : setTimeout(live.askAgain, WATCH_EVERY_MS);
    return () => clearTimeout(timer);
  }, [live.pending]);
  return live;
}
