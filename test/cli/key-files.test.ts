import { createPublicKey } from "node:crypto";
import { dirname } from "node:path";
import { describe, expect, test } from "vitest";
import { inspect } from "../../src/ui/server/inspect.ts";
import { keyInBytes } from "../../src/workbench/key-file.ts";
import { findTool, need } from "../interop/tools.ts";
import { keyPair } from "../support/keys.ts";
import { project, start } from "./run.ts";

const { privateKey, publicKey } = keyPair();
const TOOLS = {
  keytool: findTool("keytool", ["-help"]),
  puttygen: findTool("puttygen", ["--version"]),
  "ssh-keygen": findTool("ssh", ["-V"]),
  python3: findTool("python3", ["-c", "import cryptography"]),
};
/** A name that a shell would split, and a program would take for an option. */
const NAME = "-the partner's.key";

/** Runs a line with no terminal, so that each tool reads its passwords from standard input. */
async function sh(context, here, line) {
  const used = Object.entries(TOOLS).filter(([name]) => line.includes(name));
  const folders = used.map(([name, tool]) => dirname(need(context, tool, name)));
  const { code, stdout, stderr } = await start("sh", ["-c", line], {
    cwd: here.folder,
    detached: true,
    input: "secret\n".repeat(4),
    env: { PATH: [...folders.reverse(), process.env.PATH].join(":"), F: `./${NAME}` },
  }).done;
  expect(code, `${line}\n${stderr}`).toBe(0);
  return stdout;
}

const withKey = () => project({ "k.pem": privateKey });
const CERT = "openssl req -x509 -key k.pem -subj /CN=a -out c.pem";
const PFX = `${CERT}; openssl pkcs12 -export -inkey k.pem -in c.pem -passout pass:secret`;
const P7B = `${CERT}; openssl crl2pkcs7 -nocrl -certfile c.pem`;
const CSR = "openssl req -new -key k.pem -subj /CN=a";
const LOCKED = "openssl pkcs8 -topk8 -in k.pem -passout pass:secret";
const SSH = "chmod 600 k.pem; ssh-keygen -q -p -N '' -f k.pem >&2";
const store = (type) =>
  `${PFX} -out k.p12; keytool -importkeystore -srckeystore k.p12 -srcstorepass secret ` +
  `-destkeystore k.store -deststoretype ${type} -deststorepass secret; cat k.store`;
const jwk = createPublicKey(publicKey).export({ format: "jwk" });
const printed = (value) => `printf %s '${JSON.stringify(value)}'`;

/** Runs the command that `keygen --from` advises for a file, and gives the result's public half. */
async function converted(context, here, words) {
  const { code, stderr } = await here.run("keygen", `--from=${NAME}`);
  const [said, command] = stderr.split("\n");
  expect([code, said]).toEqual([2, expect.stringContaining(words)]);
  // keytool would read ahead, and leave nothing for the openssl that follows it.
  await sh(context, here, command.replace("&& openssl pkcs12", "&& echo secret | openssl pkcs12"));
  const out = `./-the partner's-converted.${words === "JWKS" ? "json" : "pem"}`;
  return (await here.run("keygen", "--from", out)).stdout;
}

describe.concurrent("a key file is named, and the command that is advised converts it", () => {
  test.for([
    ["a .pfx", "PKCS#12", PFX],
    ["a .pfx with old ciphers", "PKCS#12", `${PFX} -legacy`],
    ["a .pfx in Base64", "in Base64", `${PFX} | base64 | sed 's/$/\\r/'`],
    ["a .p7b in PEM", "PKCS#7", P7B],
    ["a .p7b in DER", "PKCS#7", `${P7B} -outform DER`],
    ["a JKS", "Java key store", store("JKS")],
    ["a JCEKS", "Java key store", store("JCEKS")],
    ["encrypted PKCS#8", "passphrase", LOCKED],
    ["encrypted PKCS#8 in DER", "passphrase", `${LOCKED} -outform DER`],
    [
      "encrypted PKCS#1",
      "passphrase",
      "openssl rsa -in k.pem -traditional -aes128 -passout pass:secret",
    ],
    ["a CSR", "CSR", CSR],
    ["a CSR in DER", "CSR", `${CSR} -outform DER`],
    ["an SSH private key", "OpenSSH", `${SSH}; cat k.pem`],
    ["an SSH public key", "SSH", `${SSH}; ssh-keygen -y -f k.pem`],
    ["an SSH public key for export", "RFC 4716", `${SSH}; ssh-keygen -e -f k.pem`],
    ["a .ppk", "PuTTY", `${SSH}; puttygen k.pem -o k.ppk; cat k.ppk`],
    ["a JWKS", "JWKS", printed({ keys: [jwk] })],
    ["a service account", "private_key", printed({ type: "account", private_key: privateKey })],
  ])("%s", async ([, words, make], context) => {
    const here = withKey();
    await sh(context, here, `set -e; (${make}) > "$F"`);
    expect(await converted(context, here, words)).toBe(publicKey);
  });

  test.for(["id", "id.pub"])("SSH's Ed25519 %s", async (file, context) => {
    const here = project();
    await sh(context, here, `ssh-keygen -q -t ed25519 -N '' -f id; cp ${file} "$F"`);
    const pem = await converted(context, here, "Ed25519");
    const blob = Buffer.from(here.read("id.pub").split(" ")[1], "base64");
    expect(createPublicKey(pem).export({ format: "jwk" }).x).toBe(
      blob.subarray(-32).toString("base64url"),
    );
  });
});

describe.concurrent("a key file", () => {
  test.for([
    ["a certificate in DER", `${CERT}; openssl x509 -in c.pem -outform DER`],
    ["a public key in DER", "openssl pkey -in k.pem -pubout -outform DER"],
  ])("that is %s is read as it is", async ([, make], context) => {
    const here = withKey();
    await sh(context, here, `(${make}) > key`);
    expect((await here.run("keygen", "--from", "key")).stdout).toBe(publicKey);
  });

  test.for([
    ["openssl ecparam -name secp384r1 -genkey", "another type than RSA, P-256"],
    ["openssl ecparam -name prime256v1", "EC PARAMETERS, and holds no key"],
    ["head -9 k.pem", "PRIVATE KEY, but damaged or cut short"],
    ["echo -----BEGIN PGP PUBLIC KEY BLOCK-----", "OpenPGP"],
    ["printf 'PK\\003\\004\\024\\000\\000\\000\\377'", "ZIP archive"],
    ["printf '\\377\\377\\000\\000 twelve more'", "raw shared key"],
    ["printf 'cl\\351\\n'", "key:1:3 not valid UTF-8"],
    ["true", "key is empty"],
    ["openssl rand -hex 20", "it is a shared secret"],
  ])("from `%s` is told what it is", async ([make, words], context) => {
    const here = withKey();
    await sh(context, here, `(${make}) > key`);
    expect((await here.run("keygen", "--from", "key")).stderr).toContain(words);
  });

  test.for([
    [["root", "leaf"], "FALSE"],
    [["root", "middle", "leaf"], "FALSE"],
    [["middle", "leaf", "root"], "TRUE"],
    [["leaf", "middle", "root"], "TRUE"],
    [["leaf", "root"], "TRUE"],
  ])("that bundles %j gives the leaf's key (CA:%s)", async ([order, isCa], context) => {
    const here = withKey();
    const req = (name, more) => `openssl req -x509 -subj /CN=${name} -out ${name} ${more}`;
    const newKey = (name) => `-newkey ed25519 -nodes -keyout ${name}.key`;
    const by = (name) => `-CA ${name} -CAkey ${name}.key`;
    const lines = [
      req("root", newKey("root")),
      req("middle", `${newKey("middle")} ${by("root")}`),
      req("leaf", `-key k.pem ${by("middle")} -addext basicConstraints=CA:${isCa}`),
      `openssl crl2pkcs7 -nocrl -certfile ${order.join(" -certfile ")} > "$F"`,
    ];
    await sh(context, here, lines.join(" && "));
    expect(await converted(context, here, "PKCS#7")).toBe(publicKey);
  });

  test("gets the same advice from every command", async (context) => {
    const here = withKey();
    here.write("saved.txt", "{}");
    await sh(context, here, `${PFX} -out k.pfx`);
    for (const args of [
      ["open", "saved.txt", "--key"],
      ["open", "saved.txt", "--decrypt-key"],
      ["infer", "saved.txt", "--key"],
    ])
      expect(await here.run(...args, "k.pfx")).toMatchObject({
        code: 2,
        stderr: expect.stringContaining("openssl pkcs12 -in k.pfx -nodes"),
      });
  });

  test("gets it in .dev.vars too, and pasted into the page", async (context) => {
    const here = withKey();
    const key = await sh(context, here, LOCKED);
    here.write(".dev.vars", `SIGNING_KEY="${key}"`);
    expect((await here.run("keygen", "--public")).stderr).toContain("protected by a passphrase");
    const pasted = { response: "{}", key, request: "", format: "", secret: "" };
    await expect(inspect({ ...pasted, text: '{"version":1}' }, {})).rejects.toThrow(
      /^The pasted key is protected by a passphrase.*openssl pkey -in FILE/s,
    );
  });

  test.for(["ENCRYPTED-1", "ssh-secret", "my.pfx", "a\u0001b"])(
    "may be the shared secret %j",
    (secret) => expect(keyInBytes(Buffer.from(`${secret}\r\n`), { name: "key" })).toBe(secret),
  );
});
