import { createHmac } from "node:crypto";
import { expect, it } from "vitest";
import { diagnose } from "../../src/workbench/diagnose.ts";
import { parseResponse } from "../../src/workbench/saved-message.ts";

it("a shared secret that verifies in an unknown format is not blamed", async () => {
  const [secret, body] = ["correct horse battery staple 1234", '{"id":7}'];
  const mac = createHmac("sha256", secret).update(body).digest("hex");
  const sample = parseResponse(`HTTP/1.1 200 OK\nX-Acme-Mac: ${mac}\n\n${body}`);
  const { format, explanation } = await diagnose(sample, { keys: { verify: secret } });
  expect([format, explanation.words]).toEqual(["unknown", expect.stringContaining("infer")]);
});
