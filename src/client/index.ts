export { Fault as WaxsealError } from "../fault.ts";
export type { ClientKey, ClientKeys } from "./keys.ts";
export { type Opened, type OpenOptions, open } from "./open.ts";
export type { ClientOptions as SealOptions } from "./options.ts";
export { seal } from "./seal.ts";
