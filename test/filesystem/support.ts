import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { filesystem, localDisk, safeTools, toolsNode } from "myelin";
import { inMemory } from "myelin/testing";
import { PDFDocument, PDFHexString } from "pdf-lib";
import { scratchFolder } from "../support/helpers.ts";
import { asking } from "../support/tools.ts";

export function folderWith(files = {}) {
  const root = scratchFolder();
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), content);
  }
  return root;
}

export const diskWith = (files, options = {}) => localDisk({ root: folderWith(files), ...options });

/** Calls tools as a model would. `message` gives the whole message, and `use` its text. */
export function toolsOf(options, tools = []) {
  const node = toolsNode({ tools, middleware: [safeTools(), filesystem(options)] });
  const reply = async (request) => (await inMemory().invoke(node, request))[0];
  const message = (name, input) => reply(asking([name, input]));
  return { reply, message, use: async (name, input = {}) => (await message(name, input)).content };
}

/** A page for each text. */
export async function pdfOf(texts, { locked = false } = {}) {
  const pdf = await PDFDocument.create();
  for (const text of texts) pdf.addPage().drawText(text, { x: 50, y: 700, size: 10 });
  if (locked) {
    const [O, U] = ["ab", "cd"].map((byte) => PDFHexString.of(byte.repeat(32)));
    pdf.context.trailerInfo.Encrypt = pdf.context.register(
      pdf.context.obj({ Filter: "Standard", V: 1, R: 2, P: -4, O, U }),
    );
  }
  return Buffer.from(await pdf.save({ useObjectStreams: !locked }));
}
