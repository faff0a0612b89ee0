export { waxseal } from "./app/app.ts";
export { format } from "./app/handlers.ts";
export { ApiError, type ReplyOptions, reply } from "./app/reply.ts";
export type { Handler, Waxseal, WaxsealOptions } from "./app/types.ts";
export type { FormatInput as Format } from "./format/formats.ts";
export type { CodeStep } from "./format/steps/code.ts";
export type { PolicyDocument as Policy } from "./policy/schema.ts";
export { Replays } from "./replay/replays.ts";
