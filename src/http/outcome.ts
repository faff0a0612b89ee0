import { isFailure, reasonOf } from "./status.ts";

/** An application's own code for a result, such as 40301 or "SOLD_OUT". */
export type Code = string | number;

export interface Wording {
  readonly code?: Code | undefined;
  readonly message?: string | undefined;
}

/** A code and a message that a handler or an envelope stated. */
export interface Statement extends Wording {
  /** A second, finer code, for envelopes that have a place for one. */
  readonly subCode?: Code | undefined;
  /** Set where an opened envelope stated it. */
  readonly envelope?: {
    /** The status that its `codes` give this code. */
    readonly status: number | undefined;
    /** The code is one of its `ownCodes`. */
    readonly isOwnCode: boolean;
    /** It stood among the members of the body, so the body is no account of the failure. */
    readonly isAmongBody: boolean;
  };
}

/** What a response says of its result beside the status, and where each part came from. */
export interface Outcome {
  /** Stated by a handler, or by an envelope that was opened. It outranks `inferred`. */
  readonly explicit: Statement | undefined;
  /** Looked up in a `codes` table, or else found in the body or the fault. */
  readonly inferred: Wording | undefined;
  /** Some envelopes send failures as HTTP 200 too. */
  readonly sentAs: "real status" | "200";
}

/** The outcome of a response that has only its status to go by. */
export const PLAIN_OUTCOME: Outcome = {
  explicit: undefined,
  inferred: undefined,
  sentAs: "real status",
};

/** A response without its body. */
export interface ResponseHead {
  /** The real status, also for a failure that is sent as 200. */
  status: number;
  headers: Headers;
  outcome: Outcome;
}

type Result = Pick<ResponseHead, "status" | "outcome">;

/** The value of `${code}`. */
export const codeOf = ({ status, outcome }: Result): Code =>
  outcome.explicit?.code ?? outcome.inferred?.code ?? (isFailure(status) ? status : 200);

/** The value of `${message}`. */
export const messageTextOf = ({ status, outcome }: Result): string =>
  outcome.explicit?.message ??
  outcome.inferred?.message ??
  (isFailure(status) ? reasonOf(status) : "success");

export const sentStatus = ({ status, outcome }: Result): number =>
  outcome.sentAs === "200" ? 200 : status;
