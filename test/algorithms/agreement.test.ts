// Each algorithm, in each runtime, against OpenSSL: through node:crypto, or its command for SM2.
import * as node from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeEach, describe, expect, it } from "vitest";
import { der, derInteger, derSequence, OCTETS, SEQUENCE } from "../../src/crypto/der.ts";
import { generateKey } from "../../src/workbench/keys.ts";
import { findTool, need, run, useFolder } from "../interop/tools.ts";
import { keyPair } from "../support/keys.ts";
import { RUNTIME_NAMES, useRuntime } from "./runtimes.ts";

const { RSA_NO_PADDING, RSA_PKCS1_PADDING } = node.constants;
const [rsa, otherRsa] = [keyPair(), keyPair()];
const [sm2, otherSm2] = [await generateKey("SM2"), await generateKey("SM2")];
const data = Buffer.concat([
  Buffer.from('{"note":"茶"}'),
  Buffer.of(0, 0xff),
  node.randomBytes(70),
]);
const flipped = (bytes, at = bytes.length - 1) => Buffer.from(bytes.with(at, bytes[at] ^ 1));
const through = (cipher, bytes) => Buffer.concat([cipher.update(bytes), cipher.final()]);
const onBlock = (padding, block, key = rsa.publicKey) =>
  node.publicEncrypt({ key, padding }, block);

const folder = useFolder();
const opensslFile = findTool("openssl", ["list", "-public-key-algorithms"], /SM2/);
function fileOf(name, contents) {
  writeFileSync(join(folder, name), contents);
  return join(folder, name);
}
const pkeyutl = (context, input, ...args) =>
  run([
    need(context, opensslFile, "openssl with SM2"),
    "pkeyutl",
    ...["-inkey", fileOf("key.pem", sm2.secret), "-in", fileOf("input", input), ...args],
  ]);

// OpenSSL writes an SM2 ciphertext's x, y, C3 and C2 in DER.
const in32Bytes = ({ content }) => Buffer.concat([Buffer.alloc(32), content]).subarray(-32);
function fromOpenssl(bytes) {
  const [x, y, c3, c2] = derSequence(bytes);
  return Buffer.concat([Buffer.of(4), in32Bytes(x), in32Bytes(y), c3.content, c2.content]);
}
const toOpenssl = (bytes) =>
  der(
    SEQUENCE,
    ...[bytes.subarray(1, 33), bytes.subarray(33, 65)].map(derInteger),
    ...[bytes.subarray(65, 97), bytes.subarray(97)].map((part) => der(OCTETS, part)),
  );

describe.each(RUNTIME_NAMES)("in %s", (runtime) => {
  const ours = useRuntime(runtime);
  const lacksNodeCrypto = runtime.endsWith("without nodejs_compat");
  beforeEach(({ task, skip }) => skip(lacksNodeCrypto && /md5|AES-ECB/i.test(task.name)));

  if (lacksNodeCrypto) {
    it("what needs node:crypto names the flag", async () => {
      await expect(ours("digest", "md5", { data })).rejects.toThrow("nodejs_compat");
    });
  }

  it.for(["md5", "sha1", "sha256", "sha512", "sm3"])("the digest %s", async (name) => {
    for (const size of [0, 55, 56, 64, 1000]) {
      const bytes = node.randomBytes(size);
      expect(await ours("digest", name, { data: bytes })).toEqual(node.hash(name, bytes, "buffer"));
    }
  });

  const secret = "a shared secret 茶";
  it.for([
    ...[1, 256, 384, 512].map((bits) => [
      `HS${bits}`,
      node.createHmac(`sha${bits}`, secret).update(data).digest(),
    ]),
    ...["MD5", "SHA1", "SHA256", "SHA512", "SM3"].map((name) => [
      name,
      node.hash(name, data, "buffer"),
    ]),
    ["MD5withRSA", node.sign("md5", data, rsa.privateKey), rsa.privateKey, rsa.publicKey],
    ["RS1", node.sign("sha1", data, rsa.privateKey), rsa.privateKey, rsa.publicKey],
  ])("%s gives OpenSSL's signature, and verifies only that", async (given) => {
    const [name, signature, signingKey = secret, key = secret] = given;
    expect(await ours("sign", name, { key: signingKey, data })).toEqual(signature);
    const verifies = (change) => ours("verify", name, { key, data, signature, ...change });
    expect(await verifies({})).toBe(true);
    expect(await verifies({ data: flipped(data) })).toBe(false);
    const cut = [signature.subarray(0, -1), Buffer.alloc(0)];
    for (const wrong of [flipped(signature), ...cut, Buffer.alloc(signature.length, 0xff)]) {
      expect(await verifies({ signature: wrong })).toBe(false);
    }
  });

  it.for([undefined, "商户@example"])("SM2 signatures, with userId %s", async (userId, context) => {
    const how = ["-rawin", "-digest", "sm3", "-pkeyopt", `distid:${userId ?? "1234567812345678"}`];
    const made = await ours("sign", "SM2", { key: sm2.secret, data, userId });
    const check = (bytes) =>
      pkeyutl(context, bytes, "-verify", "-sigfile", fileOf("sig", made), ...how);
    expect([(await check(data)).code, (await check(flipped(data))).code]).toEqual([0, 1]);

    const { bytes: signature } = await pkeyutl(context, data, "-sign", ...how);
    const verifies = (change) =>
      ours("verify", "SM2", { key: sm2.publicKey, data, signature, userId, ...change });
    const raw = await ours("sign", "SM2", { key: sm2.secret, data, userId, raw: true });
    expect(raw).toHaveLength(64);
    for (const right of [signature, Buffer.concat(derSequence(signature).map(in32Bytes)), raw]) {
      expect(await verifies({ signature: right })).toBe(true);
    }
    for (const change of [
      { data: flipped(data) },
      { userId: "another" },
      { key: otherSm2.publicKey },
      ...[flipped(signature), Buffer.alloc(64), Buffer.alloc(64, 0xff), Buffer.alloc(0)].map(
        (wrong) => ({ signature: wrong }),
      ),
    ]) {
      expect(await verifies(change)).toBe(false);
    }
  });

  it("SM2 encryption", async (context) => {
    const name = "SM2-C1C3C2";
    const made = await ours("encrypt", name, { key: sm2.publicKey, data });
    expect((await pkeyutl(context, toOpenssl(made), "-decrypt")).bytes).toEqual(data);
    expect((await pkeyutl(context, toOpenssl(flipped(made)), "-decrypt")).code).toBe(1);

    const sealed = fromOpenssl((await pkeyutl(context, data, "-encrypt")).bytes);
    const decrypt = (bytes, key = sm2.secret) => ours("decrypt", name, { key, data: bytes });
    expect(await decrypt(sealed)).toEqual(data);
    expect(await decrypt(sealed.subarray(1))).toEqual(data);
    const changed = [5, 70, 100].map((at) => flipped(sealed, at));
    for (const wrong of [...changed, sealed.subarray(0, 97), Buffer.alloc(200), Buffer.alloc(0)]) {
      await expect(decrypt(wrong)).rejects.toThrow("does not decrypt");
    }
    await expect(decrypt(sealed, otherSm2.secret)).rejects.toThrow("does not decrypt");
    const tooLarge = { key: sm2.publicKey, data: Buffer.alloc(256 * 1024 + 1) };
    await expect(ours("encrypt", name, tooLarge)).rejects.toThrow("too_large");
    const empty = Buffer.alloc(0);
    expect(await decrypt(await ours("encrypt", name, { key: sm2.publicKey, data: empty }))).toEqual(
      empty,
    );
  });

  it.for([
    ["AES-ECB", "aes-128-ecb", 16],
    ["AES-ECB", "aes-192-ecb", 24],
    ["AES-ECB", "aes-256-ecb", 32],
    ["AES-CBC", "aes-256-cbc", 32],
    ["SM4-ECB", "sm4-ecb", 16],
    ["SM4-CBC", "sm4-cbc", 16],
  ])("%s is OpenSSL's %s, and refuses bad padding", async ([name, theirName, keySize]) => {
    const bytes = node.randomBytes(keySize);
    const iv = name.endsWith("CBC") ? node.randomBytes(16) : undefined;
    const theirs = () => node.createCipheriv(theirName, bytes, iv ?? null);
    const does = (operation, input) =>
      ours(operation, name, { key: bytes.toString("base64"), iv, data: input });
    for (const size of [0, 15, 16, 1001]) {
      const plain = node.randomBytes(size);
      const sealed = through(theirs(), plain);
      expect(await does("encrypt", plain)).toEqual(sealed);
      expect(await does("decrypt", sealed)).toEqual(plain);
      await expect(does("decrypt", sealed.subarray(1))).rejects.toThrow();
    }
    for (const padded of [
      Buffer.alloc(16),
      Buffer.alloc(32, 17),
      flipped(Buffer.alloc(16, 3), 13),
    ]) {
      await expect(
        does("decrypt", through(theirs().setAutoPadding(false), padded)),
      ).rejects.toThrow();
    }
    await expect(does("decrypt", Buffer.alloc(0))).rejects.toThrow();
  });

  it("AES-GCM with associated data", async () => {
    const [bytes, iv, aad] = [node.randomBytes(32), node.randomBytes(12), Buffer.from("order")];
    const cipher = node.createCipheriv("aes-256-gcm", bytes, iv).setAAD(aad);
    const sealed = Buffer.concat([through(cipher, data), cipher.getAuthTag()]);
    const task = { key: bytes.toString("base64"), iv, aad };
    expect(await ours("encrypt", "AES-GCM", { ...task, data })).toEqual(sealed);
    expect(await ours("decrypt", "AES-GCM", { ...task, data: sealed })).toEqual(data);
    await expect(
      ours("decrypt", "AES-GCM", { ...task, data: sealed, aad: flipped(aad) }),
    ).rejects.toThrow();
  });

  const decryptRsa = (bytes) => ours("decrypt", "RSA-PKCS1", { key: rsa.privateKey, data: bytes });
  const theirDecrypt = (block) =>
    node.privateDecrypt({ key: rsa.privateKey, padding: RSA_PKCS1_PADDING }, block);

  it.for([0, 245, 246])("RSA-PKCS1 cuts %i bytes into segments", async (size) => {
    const plain = Buffer.concat([Buffer.alloc(2), node.randomBytes(size)]).subarray(0, size);
    const segments = size > 245 ? [plain.subarray(0, 245), plain.subarray(245)] : [plain];
    const made = await ours("encrypt", "RSA-PKCS1", { key: rsa.publicKey, data: plain });
    expect(made).toHaveLength(256 * segments.length);
    expect(segments.map((_, at) => theirDecrypt(made.subarray(256 * at, 256 * (at + 1))))).toEqual(
      segments,
    );
    const sealed = Buffer.concat(segments.map((each) => onBlock(RSA_PKCS1_PADDING, each)));
    expect(await decryptRsa(sealed)).toEqual(plain);
  });

  it("RSA-PKCS1 answers bad padding and a wrong key alike, with OpenSSL's stand-in bytes", async () => {
    const filler = (size) => Buffer.alloc(size, 7);
    const blocks = [
      [Buffer.of(1, 2), filler(8), Buffer.of(0), filler(245)],
      [Buffer.of(0, 1), filler(8), Buffer.of(0), filler(245)],
      [Buffer.of(0, 2), filler(7), Buffer.of(0), filler(246)],
      [Buffer.of(0, 2), filler(254)],
    ].map((parts) => onBlock(RSA_NO_PADDING, Buffer.concat(parts)));
    // A first byte under 0x80 keeps the block below this key's modulus.
    let foreign;
    do foreign = onBlock(RSA_PKCS1_PADDING, data, otherRsa.publicKey);
    while (foreign[0] >= 0x80);
    for (const block of [...blocks, foreign])
      expect(await decryptRsa(block)).toEqual(theirDecrypt(block));
  });

  it("RSA-PKCS1 refuses part of a segment, and too many", async () => {
    await expect(decryptRsa(Buffer.alloc(300))).rejects.toThrow("not whole segments");
    await expect(decryptRsa(Buffer.alloc(256 * 513))).rejects.toThrow("too_large");
  });
});
