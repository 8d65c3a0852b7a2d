import { invalidOption, quoteAll } from "../errors/myelin-error.js";
import type { Backend, MultiModalReader, Shell, StreamingShell } from "../filesystem/backend.js";
import { DESCRIPTIONS, FILE_TOOL_NAMES, type Label, MULTIMODAL_READ } from "../filesystem/descriptions.js";
import { executeTool, streamingExecuteTool } from "../filesystem/execute-tool.js";
import { grepTool } from "../filesystem/grep-tool.js";
import { readTool } from "../filesystem/read-tool.js";
import { editTool, globTool, lsTool, writeTool } from "../filesystem/simple-tools.js";
import { type KnownKeys, warnOfUnknown } from "../options/unknown-options.js";
import type { Tool } from "../tools/tool.js";
import type { Middleware } from "./middleware.js";
import { OFFLOAD_KEYS, type OffloadOptions, offloading } from "./offload.js";

/** Renames, replaces or removes one of the file tools. */
export interface FileToolOptions {
  /** The name that the model sees. `FILE_TOOL_NAMES` has the defaults. */
  name?: string;
  /** The description that the model sees. */
  desc?: string;
  /** A tool to use in place of the built-in one. It keeps its own name and description. */
  customTool?: Tool;
  /** Removes the tool. Default false. */
  disable?: boolean;
}

const FILE_TOOL_KEYS: KnownKeys<FileToolOptions> = { name: true, desc: true, customTool: true, disable: true };

type ToolKey = Exclude<keyof typeof FILE_TOOL_NAMES, "execute">;

/** The options of `filesystem`. */
export interface FilesystemOptions {
  /** Where the files are: `localDisk()`, `memoryFiles()`, or a `Backend` of your own. */
  backend: Backend;
  /** Adds the tool `execute`, which runs commands in this shell. Give either this or `streamingShell`. */
  shell?: Shell;
  /** Adds the tool `execute`, and streams the output of each command. */
  streamingShell?: StreamingShell;
  /**
   * Makes `read_file` send PNG, JPEG, GIF, WebP and PDF files of up to 20 MB to the model as they are. For a PDF the
   * tool then takes `pages`, such as "3" or "1-5", with at most 20 pages. The backend must be a `MultiModalReader`, as
   * `localDisk()` is. Default false.
   */
  useMultiModalRead?: boolean;
  /** Text that is appended to the agent's instruction. */
  customSystemPrompt?: string;
  /** Settings for single tools, under the keys `ls`, `readFile`, `writeFile`, `editFile`, `glob` and `grep`. */
  tools?: Partial<Record<ToolKey, FileToolOptions>>;
  /**
   * Saves a large text result of any tool to the backend. The model gets the path and the first ten lines. A streamed
   * result is collected first, and arrives as one chunk. Default false.
   */
  offload?: boolean | OffloadOptions;
}

const TOOLS_KEYS: KnownKeys<FilesystemOptions["tools"]> = {
  ls: FILE_TOOL_KEYS,
  readFile: FILE_TOOL_KEYS,
  writeFile: FILE_TOOL_KEYS,
  editFile: FILE_TOOL_KEYS,
  glob: FILE_TOOL_KEYS,
  grep: FILE_TOOL_KEYS,
};

export const FILESYSTEM_KEYS: KnownKeys<FilesystemOptions> = {
  backend: true,
  shell: true,
  streamingShell: true,
  useMultiModalRead: true,
  customSystemPrompt: true,
  tools: TOOLS_KEYS,
  offload: OFFLOAD_KEYS,
};

/**
 * Creates middleware that gives an agent tools to list, read, write, edit and search files. With a shell, the agent can
 * also run commands.
 *
 * @example
 * ```ts
 * const middleware = [safeTools(), filesystem({ backend: localDisk({ root: "./project" }) })];
 * const agent = chatModelAgent({ name: "agent", model, middleware });
 * ```
 */
export function filesystem(options: FilesystemOptions): Middleware {
  const middleware = buildFilesystem(options);
  warnOfUnknown("filesystem", options, FILESYSTEM_KEYS);
  return middleware;
}

export function buildFilesystem(options: FilesystemOptions): Middleware {
  checkOptions(options);
  const { backend, shell, streamingShell, useMultiModalRead, customSystemPrompt, offload, tools: given = {} } = options;
  const reader = useMultiModalRead ? (backend as Backend & MultiModalReader) : undefined;
  const builders: Record<ToolKey, (label: Label, backend: Backend) => Tool> = {
    ls: lsTool,
    readFile: (label) => readTool(label, backend, { reader, hasColumn: Boolean(offload) }),
    writeFile: writeTool,
    editFile: editTool,
    glob: globTool,
    grep: grepTool,
  };
  const keys = Object.keys(builders) as ToolKey[];
  const unknown = Object.keys(given).filter((key) => !Object.hasOwn(builders, key));
  if (unknown.length > 0) throw invalidOption(`tools has ${quoteAll(unknown)}. Choose from ${quoteAll(keys)}.`);

  const nameOf = (key: ToolKey): string => given[key]?.customTool?.name ?? (given[key]?.name || FILE_TOOL_NAMES[key]);
  const tools = keys.flatMap((key) => {
    const { desc, customTool, disable } = given[key] ?? {};
    if (disable) return [];
    const builtIn = key === "readFile" && reader ? MULTIMODAL_READ : DESCRIPTIONS[key];
    return (
      customTool ?? builders[key]({ name: nameOf(key), description: desc ? { en: desc, zh: desc } : builtIn }, backend)
    );
  });
  if (shell) tools.push(executeTool(shell));
  if (streamingShell) tools.push(streamingExecuteTool(streamingShell));

  const middleware: Middleware = { tools };
  if (offload) middleware.wrapTool = offloading(backend, offload === true ? {} : offload, nameOf("readFile"));
  if (customSystemPrompt) {
    middleware.beforeAgent = ({ instruction }) => ({
      instruction: instruction ? `${instruction}\n${customSystemPrompt}` : customSystemPrompt,
    });
  }
  return middleware;
}

function checkOptions(options: FilesystemOptions | undefined): void {
  const { backend, shell, streamingShell, useMultiModalRead } = options ?? {};
  if (typeof backend !== "object" || backend === null) {
    throw invalidOption("filesystem needs a backend, such as localDisk({ root }) or memoryFiles().");
  }
  if (shell && streamingShell) throw invalidOption("filesystem takes a shell or a streamingShell, not both.");
  if (shell && typeof shell.execute !== "function") throw invalidOption("A shell needs an execute function.");
  if (streamingShell && typeof streamingShell.executeStreaming !== "function") {
    throw invalidOption("A streamingShell needs an executeStreaming function.");
  }
  if (useMultiModalRead && !("multiModalRead" in backend)) {
    throw invalidOption("useMultiModalRead needs a backend with multiModalRead, such as localDisk().");
  }
}
