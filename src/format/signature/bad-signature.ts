import { Fault } from "../../fault.ts";

/** The fault for a message whose signature is missing, malformed or wrong. */
export const badSignature = (detail: string): Fault => new Fault("bad_signature", detail);
