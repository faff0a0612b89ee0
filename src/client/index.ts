export { Fault as WaxsealError } from "../fault.ts";
export { type Opened, type OpenOptions, open } from "./open.ts";
export type { ClientKey, ClientKeys, ClientOptions as SealOptions } from "./options.ts";
export { seal } from "./seal.ts";
