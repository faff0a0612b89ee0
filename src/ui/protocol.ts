// The page's names for what it sends and gets. These are only types, taken from the server's
// functions, so the page's bundle holds none of the server's code.

import type { ACTIONS } from "./server/actions.ts";
import type { ActionName } from "./server/inputs.ts";

export type { CaseView } from "./server/cases.ts";
export type { FileVersion } from "./server/file.ts";
export type * from "./server/inputs.ts";

export type Output<Name extends ActionName> = Awaited<ReturnType<(typeof ACTIONS)[Name]>>;

export type Session = Output<"session">;
export type Vocabulary = Session["vocabulary"];
export type Cards = NonNullable<Output<"check">["cards"]>;
export type RouteView = Cards["routes"][number];
export type StageView = Output<"preview">["stages"][number];
export type Shown = StageView["body"];
export type ChangeView = Output<"version">;
export type EffectsView = NonNullable<ChangeView["effects"]>;
