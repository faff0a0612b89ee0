import { createHmac, sign } from "node:crypto";
import { expect, test } from "vitest";
import { open } from "../../src/client/index.ts";
import { compilePolicy } from "../../src/policy/compile.ts";
import { addFormat } from "../../src/ui/page/editor/add-format.ts";
import { keyPair } from "../support/keys.ts";
import { button, SHOP, save, shoot, showTab, textOf, usePage } from "./support.ts";

const ui = usePage();
const result = (page) => page.getByRole("region", { name: "Result" });
const { privateKey, publicKey } = keyPair();

/** Signed over its sorted members, in hex, as no built-in format is. */
function partners(amount) {
  const mac = sign("sha256", Buffer.from(`amount=${amount}&order=A7`), privateKey).toString("hex");
  return JSON.stringify({ order: "A7", amount, mac });
}

async function paste(message, key) {
  const page = await ui.open(SHOP, { viewport: { width: 1366, height: 768 } });
  await showTab(page, "Inspect");
  await page.getByRole("textbox", { name: "Public key" }).fill(key);
  await page.getByRole("textbox", { name: "Response" }).fill(message);
  return page;
}

test("a pasted sample becomes a format, which one click adds to the policy", async () => {
  const page = await paste(partners("19.90"), publicKey);
  await textOf(page.getByRole("region", { name: "Inferred format" })).toContain("${sorted}");
  await shoot(page, "inferred");
  await button(page, "Add to the policy").click();
  await textOf(result(page)).toMatch(/Added as "partner-2".*The signature verifies/s);
  await shoot(page, "added");
  await save(page);

  expect(ui.read()).toContain("// Acme signs its requests");
  const format = compilePolicy(ui.read()).document.formats["partner-2"];
  const opening = (body) => open(new Response(body), { format, keys: { verify: publicKey } });
  expect((await opening(partners("5"))).data).toEqual({ order: "A7", amount: "5" });
  await expect(opening(partners("5").replace("A7", "A8"))).rejects.toThrow();
});

test("a shared secret finds a signature in a header, and is not in the format", async () => {
  const [secret, body] = ["correct horse battery staple 1234", '{"id":7}'];
  const mac = createHmac("sha256", secret).update(body).digest("hex");
  const page = await paste(`HTTP/1.1 200 OK\nX-Acme-Mac: ${mac}\n\n${body}`, `${secret}\n`);
  await textOf(result(page)).toMatch(/This format verifies it.*HS256.*x-acme-mac/is);
  expect(await result(page).innerText()).not.toContain("horse");
});

test("a sample that nothing verifies gets no format", async () => {
  const page = await paste(partners("1"), keyPair().publicKey);
  await button(page, "Search further").click();
  await textOf(page.getByRole("alert")).toMatch(/^No format was found(?!.*Search further)/s);
  expect(await button(page, "Add to the policy").count()).toBe(0);
});

test.each([
  '{"version":1}',
  '{ // a\n"version": 1 /* b */, "routes": [] }',
  '{"formats":{},"version":1,}',
  '{"version":1,"formats":{ // a\n"mine":"raw"}}',
])("a format is added to %j", (policy) => {
  const { text, offset } = addFormat(policy, '[\n  "base64"\n]');
  expect(compilePolicy(text).document.formats.partner).toEqual(["base64"]);
  expect(text.slice(offset)).toMatch(/^"partner"/);
  expect(() => addFormat(policy.slice(0, -1), "[]")).toThrow("Mend the policy's errors");
});
