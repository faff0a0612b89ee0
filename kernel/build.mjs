// Compiles the kernel, and writes the two modules that package.json's "#kernel" chooses between.
import { copyFileSync, readFileSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import asc from "assemblyscript/asc";

const here = fileURLToPath(new URL(".", import.meta.url));
const options = "--outFile dist/kernel.wasm -O3 --noAssert --runtime stub --enable simd";

// The scanner's parts must be inlined, and AssemblyScript's @inline is not TypeScript that other
// tools can read.
class InlineHelpers {
  afterCompile() {
    this.binaryen.setAlwaysInlineMaxSize(150);
    this.binaryen.setAllowInliningFunctionsWithLoops(true);
  }
}

const { error } = await asc.main(["index.ts", "--baseDir", here, ...options.split(" ")], {
  stderr: process.stderr,
  transforms: [InlineHelpers],
});
if (error) throw error;

// workerd takes WebAssembly only as an imported module. Elsewhere, inlined bytes need no bundler
// setting.
writeFileSync(
  `${here}dist/imported.js`,
  'import compiled from "./kernel.wasm";\nexport default compiled;\n',
);
const base64 = readFileSync(`${here}dist/kernel.wasm`, "base64");
writeFileSync(
  `${here}dist/inlined.js`,
  `export default new WebAssembly.Module(Uint8Array.from(atob("${base64}"), (c) => c.charCodeAt(0)));\n`,
);

// "#kernel/codes". A list of constants is valid both as a module and as its declarations.
for (const name of ["codes.js", "codes.d.ts"])
  copyFileSync(`${here}codes.ts`, `${here}dist/${name}`);
