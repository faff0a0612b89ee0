// The files beside the policy, which are edited elsewhere. What is shown of them follows them.

import { createContext } from "preact";
import { useContext } from "preact/hooks";
import type { Session } from "../protocol.ts";
import { usePolled } from "./api.ts";

type Revisions = Session["revisions"] & { lookAgain(): void };

export function useWatcher(first: Session["revisions"]): Revisions {
  const { last, askAgain } = usePolled("revisions", {});
  return { ...(last?.output ?? first), lookAgain: askAgain };
}

export const Project = createContext<Revisions>({ cases: "", worker: "", lookAgain() {} });

export const useRevisions = (): Revisions => useContext(Project);
