import type { FaultCode } from "../fault.ts";

const REASONS: Record<number, string> = {
  200: "OK",
  201: "Created",
  202: "Accepted",
  203: "Non-Authoritative Information",
  204: "No Content",
  205: "Reset Content",
  206: "Partial Content",
  207: "Multi-Status",
  400: "Bad Request",
  401: "Unauthorized",
  402: "Payment Required",
  403: "Forbidden",
  404: "Not Found",
  405: "Method Not Allowed",
  406: "Not Acceptable",
  407: "Proxy Authentication Required",
  408: "Request Timeout",
  409: "Conflict",
  410: "Gone",
  411: "Length Required",
  412: "Precondition Failed",
  413: "Payload Too Large",
  414: "URI Too Long",
  415: "Unsupported Media Type",
  416: "Range Not Satisfiable",
  417: "Expectation Failed",
  418: "I'm a Teapot",
  421: "Misdirected Request",
  422: "Unprocessable Entity",
  423: "Locked",
  424: "Failed Dependency",
  425: "Too Early",
  426: "Upgrade Required",
  428: "Precondition Required",
  429: "Too Many Requests",
  431: "Request Header Fields Too Large",
  451: "Unavailable For Legal Reasons",
  500: "Internal Server Error",
  501: "Not Implemented",
  502: "Bad Gateway",
  503: "Service Unavailable",
  504: "Gateway Timeout",
  505: "HTTP Version Not Supported",
  506: "Variant Also Negotiates",
  507: "Insufficient Storage",
  508: "Loop Detected",
  510: "Not Extended",
  511: "Network Authentication Required",
};

/** An unknown status reads as the first of its class (RFC 9110 section 15). */
export const reasonOf = (status: number): string =>
  REASONS[status] ?? REASONS[status - (status % 100)] ?? "";

export const isFailure = (status: number): boolean => status >= 400;

export const hasNoContent = (status: number): boolean => status === 204 || status === 205;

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
  /** The body is known to be data, however much it looks like a part of an envelope. */
  readonly hasData?: boolean;
  /** The body is the `data` of an `ApiError`, so it does not say what failed. */
  readonly isErrorData?: true;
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
  /** Set for a failure of waxseal's own. */
  readonly cause: FaultCode | undefined;
  /** Some envelopes send failures as HTTP 200 too. */
  readonly sentAs: "real status" | "200";
}

/** The outcome of a response that has only its status to go by. */
export const PLAIN_OUTCOME: Outcome = {
  explicit: undefined,
  inferred: undefined,
  cause: undefined,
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
