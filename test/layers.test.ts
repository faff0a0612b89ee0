import { existsSync, globSync, readFileSync } from "node:fs";
import { posix } from "node:path";
import { expect, it } from "vitest";

/** What is in src/, lowest first. An entry imports only from its own row and the rows above. */
const LAYERS = [
  ["fault.ts", "collections.ts"],
  ["bytes"],
  ["json"],
  ["schema"],
  ["http"],
  ["crypto"],
  ["template"],
  ["format"],
  ["policy"],
  ["openapi"],
  ["replay"],
  ["gateway"],
  ["app"],
  ["index.ts", "worker.ts"],
  ["client"],
  ["workbench"],
  ["ui"],
  ["cli"],
];

/** The others also run in Node and in browsers. */
const WORKER_ONLY = ["replay", "gateway", "app", "index.ts", "worker.ts"];

// Biome starts each import statement on a line of its own. Imports of types count too.
const IMPORT = /(?:^(?:import|export)\s[\w\s{},*$]*?from |^import |\bimport\(\s*)"([^"]+)"/gm;

const read = (file) => readFileSync(file, "utf8");
const filesIn = (pattern) => globSync(pattern).map((file) => file.replaceAll("\\", "/"));
const importsOf = (file) =>
  [...read(file).matchAll(IMPORT)].map(([, name]) =>
    name.startsWith(".") ? posix.join(posix.dirname(file), name) : name,
  );

const sources = filesIn("src/**/*.{ts,tsx}");
const graph = new Map(
  sources.map((file) => [file, importsOf(file).filter((name) => name.startsWith("src/"))]),
);
const layerOf = (file) => file.split("/")[1];
const rowOf = (file) => LAYERS.findIndex((row) => row.includes(layerOf(file)));

function cyclesIn(imports) {
  const [cycles, visited] = [[], new Set()];
  function visit(file, path) {
    if (path.includes(file)) cycles.push([...path.slice(path.indexOf(file)), file].join(" → "));
    if (visited.has(file)) return;
    visited.add(file);
    for (const next of imports.get(file) ?? []) visit(next, [...path, file]);
  }
  for (const file of imports.keys()) visit(file, []);
  return cycles;
}

it("finds the imports, and a layer for every file", () => {
  expect(graph.get("src/worker.ts")).not.toEqual([]);
  expect([...graph.values()].flat().filter((file) => !existsSync(file))).toEqual([]);
  expect(sources.filter((file) => rowOf(file) < 0)).toEqual([]);
});

it("has no import cycle", () => {
  expect(cyclesIn(new Map(Object.entries({ a: ["b"], b: ["a"] })))).toEqual(["a → b → a"]);
  expect(cyclesIn(graph)).toEqual([]);
});

it("has imports that point up the list of layers", () => {
  const downward = [...graph].flatMap(([file, imports]) =>
    imports.filter((other) => rowOf(other) > rowOf(file)).map((other) => `${file} → ${other}`),
  );
  expect(downward).toEqual([]);
});

it("has a kernel that imports nothing from src/", () => {
  const imports = filesIn("kernel/*.{ts,mjs}").flatMap(importsOf);
  expect(imports).toContain("kernel/memory");
  expect(imports.filter((name) => name.startsWith("src/"))).toEqual([]);
});

it("has Cloudflare's types only in the Worker's own layers", () => {
  const typed = sources.filter(
    (file) =>
      importsOf(file).some((name) => name.startsWith("@cloudflare/workers-types")) ||
      read(file).includes('<reference types="@cloudflare/workers-types'),
  );
  expect(typed).not.toEqual([]);
  expect(typed.filter((file) => !WORKER_ONLY.includes(layerOf(file)))).toEqual([]);
});
