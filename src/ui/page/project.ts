// The files beside the policy, which are edited elsewhere. What is shown of them follows them.

import { createContext } from "preact";
import { useContext, useEffect } from "preact/hooks";
import type { Session } from "../protocol.ts";
import { useLive } from "./api.ts";

const WATCH_EVERY_MS = 1000;

type Revisions = Session["revisions"] & { lookAgain(): void };

export function useWatcher(first: Session["revisions"]): Revisions {
  const { last, pending, askAgain } = useLive("revisions", {});
  useEffect(() => {
    const timer = pending ? undefined : setTimeout(askAgain, WATCH_EVERY_MS);
    return () => clearTimeout(timer);
  }, [pending]);
  return { ...(last?.output ?? first), lookAgain: askAgain };
}

export const Project = createContext<Revisions>({ cases: "", worker: "", lookAgain() {} });

export const useRevisions = (): Revisions => useContext(Project);
