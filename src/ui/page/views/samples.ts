import type { TypedAnswer } from "../../protocol.ts";

const headers = "Content-Type: application/json";

/** Answers that an origin might give. The id is one that JavaScript would round. */
export const SAMPLES = {
  Success: {
    timesOut: false,
    status: "200",
    headers,
    body: '{"id": 9007199254740993, "total": 19.90, "phone": "13800138000"}',
  },
  Failure: { timesOut: false, status: "403", headers, body: '{"message":"no permission"}' },
  Timeout: { timesOut: true, status: "200", headers, body: "" },
} satisfies Record<string, TypedAnswer>;
