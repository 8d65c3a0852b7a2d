// The manual's pages, and their fenced blocks.
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "../support/processes.ts";

const FENCED = /^( *)(`{3,})(\w*)(.*)\n([\s\S]*?)^ *\2$/gm;

export const REFERENCE = "docs/reference";

export const lineAt = (text, index) => text.slice(0, index).split("\n").length;

/**
 * `line` is where a block's code begins, from 1. `prose` is the text with its blocks blanked, so it keeps its lines.
 * A block of TypeScript is a sample, unless the reference has marked it as a signature.
 */
export function parsePage(path, text) {
  const blocks = [...text.matchAll(FENCED)].map(({ 1: indent, 3: language, 4: note, 5: code, index }) => ({
    language,
    isSample: ["ts", "typescript"].includes(language) && note.trim() !== "signature",
    code: code.replace(new RegExp(`^${indent}`, "gm"), ""),
    line: lineAt(text, index) + 1,
  }));
  return { path, text, blocks, prose: text.replace(FENCED, (block) => block.replace(/.+/g, "")) };
}

export const readPage = (path) => parsePage(path, readFileSync(join(ROOT, path), "utf8"));

const markdownIn = (folder) =>
  (existsSync(join(ROOT, folder)) ? readdirSync(join(ROOT, folder), { recursive: true }) : [])
    .filter((name) => name.endsWith(".md"))
    .map((name) => join(folder, name));

export const PAGES = ["README.md", "CONTRIBUTING.md", ...markdownIn("docs"), ...markdownIn("skills")].map(readPage);
