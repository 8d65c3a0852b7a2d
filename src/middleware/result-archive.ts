// Where reduction keeps the whole text of what it shortens.
import { posix } from "node:path";
import { digestOf } from "../engine/index.js";
import { hasCode } from "../errors/myelin-error.js";
import type { Backend, FileContext } from "../filesystem/backend.js";
import { saveFile } from "../runnable/outside.js";
import { inLanguage } from "../text/language.js";

export interface Archive {
  backend: Backend;
  root: string | ((ctx: FileContext) => string);
  readTool: string;
}

/** A call id comes from a model, so only a plain one is trusted as a file's name. */
export function pathFor({ root }: Archive, phase: "trunc" | "clear", callId: string, ctx: FileContext): string {
  return posix.join(
    typeof root === "string" ? root : root(ctx),
    phase,
    /^[\w-]{1,100}$/.test(callId) ? callId : `call-${digestOf(callId)}`,
  );
}

/** Gives the path that it used. Some servers reuse call ids, and an earlier notice must keep leading to its own text. */
export function save({ backend }: Archive, path: string, content: string, ctx: FileContext): Promise<string> {
  const other = `${path}-${digestOf(content)}`;
  return saveFile(path, other, async () => {
    const taken = await backend.read({ filePath: path, limit: 1 }, ctx).catch((error: unknown) => {
      if (!hasCode(error, "FILE_NOT_FOUND")) throw error;
    });
    const filePath = taken ? other : path;
    await backend.write({ filePath, content }, ctx);
    return filePath;
  });
}

export function whereToRead({ readTool }: Archive, path: string): string {
  return inLanguage({
    en: `The whole text is saved at ${path} and ${readTool} can read it in parts.`,
    zh: `全文已保存到 ${path} ，可用 ${readTool} 分段读取。`,
  });
}
