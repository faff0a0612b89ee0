import { mkdir, readdir, readFile, writeFile } from "node:fs/promises";
import { basename, join } from "node:path";
import { build } from "esbuild";

const root = join(import.meta.dirname, "..", "..");

/** The page's script and styles, in memory, and the files that went into them. */
export async function bundle(): Promise<{ assets: Map<string, string>; inputs: string[] }> {
  const { outputFiles, metafile } = await build({
    absWorkingDir: root,
    entryPoints: [
      { in: "src/ui/page/main.tsx", out: "page" },
      { in: "src/ui/page/styles/page.css", out: "page" },
    ],
    outdir: "dist",
    write: false,
    metafile: true,
    bundle: true,
    minify: true,
    format: "esm",
    target: "es2023",
    jsx: "automatic",
    jsxImportSource: "preact",
    legalComments: "none",
    loader: { ".woff2": "dataurl", ".svg": "dataurl" },
  });
  const assets = new Map(outputFiles.map(({ path, text }) => [basename(path), text]));
  assets.set("seal.svg", await readFile(join(root, "src/ui/page/seal.svg"), "utf8"));
  return { assets, inputs: Object.keys(metafile.inputs) };
}

/** The licence of each package that went into the bundle, as those licences ask. */
async function licences(inputs: readonly string[]): Promise<string> {
  const folders = new Set(
    inputs.flatMap((input) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(input)?.[0] ?? []),
  );
  const texts = [...folders].sort().map(async (folder) => {
    const read = (name: string): Promise<string> => readFile(join(root, folder, name), "utf8");
    const { name, version, license } = JSON.parse(await read("package.json"));
    const file = (await readdir(join(root, folder))).find((each) => /^licen[cs]e/i.test(each));
    return `${name} ${version} (${license})\n\n${file ? await read(file) : ""}`.trim();
  });
  return `${(await Promise.all(texts)).join("\n\n\n")}\n`;
}

/** Writes the page into the package. */
export async function buildPage(folder: string): Promise<void> {
  const { assets, inputs } = await bundle();
  await mkdir(folder, { recursive: true });
  assets.set("licences.txt", await licences(inputs));
  for (const [name, text] of assets) await writeFile(join(folder, name), text);
}
