// Writes the API reference of the built package in the working folder, to docs/reference/ or to the folder given.
// TypeDoc cannot do this job, because it does not run on TypeScript 7.
import { mkdirSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describeApi } from "./articles.js";
import { toPages } from "./pages.js";
import { withSurface } from "./surface.js";

const folder = process.argv[2] ?? "docs/reference";
const pages = toPages(withSurface(process.cwd(), describeApi));

mkdirSync(folder, { recursive: true });
for (const name of readdirSync(folder)) if (name.endsWith(".md")) rmSync(join(folder, name));
for (const [name, text] of pages) writeFileSync(join(folder, name), text);
