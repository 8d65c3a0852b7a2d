// The tools that only pass a request on.
import { z } from "zod";
import { builtInTool } from "../tools/built-in.js";
import type { Tool } from "../tools/tool.js";
import type { Backend, FileInfo } from "./backend.js";
import type { Label } from "./descriptions.js";

export const NO_FILES = "No files found";

export const filePathSchema = z.string().min(1).describe("The path of the file");
const folderSchema = z.string().optional().describe("A folder. Default: the root");

const listing = (infos: readonly FileInfo[]): string => infos.map(({ path }) => path).join("\n") || NO_FILES;

export function lsTool(label: Label, backend: Backend): Tool {
  return builtInTool({
    ...label,
    input: z.object({ path: folderSchema }),
    idempotent: true,
    run: async (request, ctx) => listing(await backend.lsInfo(request, ctx)),
  });
}

export function globTool(label: Label, backend: Backend): Tool {
  return builtInTool({
    ...label,
    input: z.object({ pattern: z.string(), path: folderSchema }),
    idempotent: true,
    run: async (request, ctx) => listing(await backend.globInfo(request, ctx)),
  });
}

export function writeTool(label: Label, backend: Backend): Tool {
  return builtInTool({
    ...label,
    input: z.object({ file_path: filePathSchema, content: z.string() }),
    async run({ file_path, content }, ctx) {
      await backend.write({ filePath: file_path, content }, ctx);
      return `Updated file ${file_path}`;
    },
  });
}

export function editTool(label: Label, backend: Backend): Tool {
  return builtInTool({
    ...label,
    input: z.object({
      file_path: filePathSchema,
      old_string: z.string(),
      new_string: z.string(),
      replace_all: z.boolean().default(false),
    }),
    async run({ file_path, old_string, new_string, replace_all }, ctx) {
      const request = { filePath: file_path, oldString: old_string, newString: new_string, replaceAll: replace_all };
      await backend.edit(request, ctx);
      return `Successfully replaced the string in '${file_path}'`;
    },
  });
}
