/** The KV key under which the policy is kept. The Worker reads no other. */
export const POLICY_KEY = "policy";
