// Keeping a large result out of the model's context: it goes into a file, which the model reads in pages.

import { createHash } from "node:crypto";
import { posix } from "node:path";
import { checkCount, checkName, hasCode, invalidOption } from "../errors/myelin-error.js";
import type { Backend } from "../filesystem/backend.js";
import { OFFLOAD_FOLDER } from "../filesystem/confinement.js";
import { positiveOr, type ReadInput } from "../filesystem/read-tool.js";
import { SESSION_KEYS } from "../format/index.js";
import { isPlainObject } from "../json/json.js";
import type { KnownKeys } from "../options/unknown-options.js";
import { saveFile } from "../runnable/outside.js";
import { isAsyncIterable } from "../streams/iterable.js";
import { inLanguage } from "../text/language.js";
import { headOf } from "../text/shorten.js";
import { cleanText } from "../text/text-file.js";
import { isMultimodal, multimodal } from "../tools/multimodal.js";
import { joinChunks, toChunk } from "../tools/output.js";
import type { ToolContext } from "../tools/tool.js";
import type { Middleware, ToolRequest } from "./middleware.js";
import { CHARACTERS_PER_TOKEN } from "./tokens.js";

/**
 * Says when and where `filesystem` saves a large tool result.
 *
 * When the model reads a saved result, the text is not saved again. It is cut at the limit, and ends with the `offset`
 * from which to continue. Within a very long line it also gives a `column`, an argument that `read_file` has only when
 * offloading is on.
 */
export interface OffloadOptions {
  /** A result with more tokens than this is saved. Four characters count as one token. Default 20,000. */
  tokenLimit?: number;
  /**
   * Returns the path for a result, which must be writable. The `id` of the call that it gets is safe as a file name.
   *
   * The default is `/large_tool_result/CALL_ID`. On `localDisk`, that stands for the folder
   * `.myelin/large_tool_result/` in the root, and Myelin never deletes the files there. If the id is not a plain file
   * name, or its file holds another result, the path gets a digest.
   */
  path?: (call: ToolRequest, ctx: ToolContext) => string | Promise<string>;
}

export const OFFLOAD_KEYS: KnownKeys<OffloadOptions> = { tokenLimit: true, path: true };

const PREVIEW_LINES = 10;
const PREVIEW_LINE_LENGTH = 1000;

const shortDigest = (text: string): string => createHash("sha256").update(text).digest("hex").slice(0, 12);

/** A model chooses the id. The digest keeps apart those that differ only in what was replaced. */
function asFileName(id: string): string {
  return /^[\w-]{1,100}$/.test(id) ? id : `${id.slice(0, 60).replace(/[^\w-]/g, "_")}-${shortDigest(id)}`;
}

export function offloading(backend: Backend, options: OffloadOptions, readName: string): Middleware["wrapTool"] {
  const limit = checkCount(options.tokenLimit ?? 20_000, "offload.tokenLimit") * CHARACTERS_PER_TOKEN;
  if (options.path !== undefined && typeof options.path !== "function") {
    throw invalidOption("offload.path must be a function that gives a path for a call.");
  }

  /** Some servers number their calls afresh in each reply, and an earlier result must stay what it was. */
  function isFree(filePath: string, text: string, ctx: ToolContext): Promise<boolean> {
    return backend.read({ filePath }, ctx).then(
      (earlier) => !earlier?.content || earlier.content === cleanText(text),
      (error) => !hasCode(error, "UNREADABLE_FILE"),
    );
  }

  async function shorten(text: string, call: ToolRequest, ctx: ToolContext): Promise<string> {
    if (call.name === readName && readsOffloaded(call.input, ctx)) return firstPage(text, call.input, limit);
    const id = asFileName(call.id);
    const usual = options.path
      ? checkName(await options.path({ ...call, id }, ctx), "What offload.path gives")
      : `${OFFLOAD_FOLDER}/${id}`;
    const other = `${usual}-${shortDigest(text)}`;
    const filePath = await saveFile(usual, other, async () => {
      const chosen = options.path || (await isFree(usual, text, ctx)) ? usual : other;
      await backend.write({ filePath: chosen, content: text }, ctx);
      return chosen;
    });
    if (options.path) ctx.session.append(SESSION_KEYS.offloadedPaths, posix.normalize(filePath));
    return notice(text, call.id, filePath, readName);
  }

  return async (call, next, ctx) => {
    const output = await next(call);
    const addressee = { toolCallId: call.id, toolName: call.name };
    const chunks = [];
    for await (const chunk of isAsyncIterable(output) ? output : [output]) chunks.push(toChunk(chunk, addressee));
    const { content, parts } = joinChunks(chunks, addressee);
    const isLarge = content.length > limit;
    if (!isLarge && !isAsyncIterable(output)) return output;
    const text = isLarge ? await shorten(content, call, ctx) : content;
    const result = parts || isMultimodal(output) ? multimodal(text, ...(parts ?? [])) : text;
    return isAsyncIterable(output) ? streamOf(result) : result;
  };
}

async function* streamOf(chunk: unknown): AsyncGenerator<unknown> {
  yield chunk;
}

function readsOffloaded(input: unknown, { session }: ToolContext): input is ReadInput {
  if (!isPlainObject(input) || typeof input.file_path !== "string") return false;
  const path = posix.normalize(input.file_path);
  return (
    `/${path}`.includes(`${OFFLOAD_FOLDER}/`) ||
    ((session.get(SESSION_KEYS.offloadedPaths) ?? []) as string[]).includes(path)
  );
}

/** As much of some numbered lines as fits, and where to go on. Offloading them again would never end. */
function firstPage(numbered: string, input: ReadInput, limit: number): string {
  const offset = positiveOr(input.offset, 1);
  const textStart = numbered.indexOf("\t") + 1;
  const page = headOf(numbered, textStart + limit);
  if (page === numbered) return page;
  const lineEnd = numbered.lastIndexOf("\n", page.length);
  const [shown, where] =
    lineEnd > 0
      ? [page.slice(0, lineEnd), `offset=${offset + page.slice(0, lineEnd).split("\n").length}`]
      : [page, `offset=${offset}, column=${positiveOr(input.column, 1) + page.length - textStart}`];
  return `${shown}\n${inLanguage({ en: `[There is more. Read on with ${where}]`, zh: `[未完，请继续读取：${where}]` })}`;
}

function notice(text: string, id: string, path: string, readName: string): string {
  const lead = inLanguage({
    en: `The result of call ${id} is too large to show, so it is saved at ${path}\nRead it in pages with ${readName}, using offset and limit. It begins:`,
    zh: `调用 ${id} 的结果太大，无法直接显示，已保存到 ${path}\n请用 ${readName} 的 offset 和 limit 分页读取。开头如下：`,
  });
  const lines = text.replace(/\r?\n$/, "").split(/\r?\n/, PREVIEW_LINES);
  return [lead, ...lines.map((line, index) => `${index + 1}: ${headOf(line, PREVIEW_LINE_LENGTH)}`)].join("\n");
}
