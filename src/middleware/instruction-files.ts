// Reads AGENTS.md files, and the files that they import with `@path`.
import { posix } from "node:path";
import { hasCode, isMyelinError, MyelinError, messageOf } from "../errors/myelin-error.js";
import type { Backend, FileContext } from "../filesystem/backend.js";
import type { InstructionFile } from "../format/index.js";

/** Reports a file that `agentsMd` has skipped. */
export interface AgentsMdWarning {
  /**
   * Why the file was skipped:
   *
   * - `missing`: the file does not exist. Any other error in reading a file fails the run.
   * - `cycle`: the file imports itself, directly or through other files.
   * - `depth`: the import is more than five levels deep.
   * - `budget`: the files would exceed `maxBytes`.
   */
  reason: "missing" | "cycle" | "depth" | "budget";
  /** The path of the file on the backend. */
  path: string;
  /** A sentence for a log, with the file and the reason. */
  message: string;
}

/** The options of `agentsMd`. */
export interface AgentsMdOptions {
  /** Where the files are read from, such as `localDisk()`. */
  backend: Pick<Backend, "read">;
  /**
   * The paths on the backend, in the order in which the model should read them.
   *
   * In a file, `@path` imports another file, relative to the file that names it. The path must contain a slash or end
   * in `.md`, `.mdx`, `.txt`, `.yaml`, `.yml`, `.json` or `.toml`. Code spans and fenced blocks import nothing. Each
   * file is included once, followed by its imports.
   */
  files: readonly string[];
  /**
   * The most bytes of all files together. The file that would exceed the limit is skipped, and so are all later files.
   * The first file is always included, and no file is cut short. By default there is no limit.
   */
  maxBytes?: number;
  /** Called on the worker for each file that is skipped. The default prints the message to standard error. */
  onWarning?: (warning: AgentsMdWarning) => void;
}

type Reading = Required<Omit<AgentsMdOptions, "files">>;

const MAX_DEPTH = 5;
const CODE = /^[ \t]*(`{3,}|~{3,})[\s\S]*?^[ \t]*\1|`[^`\n]*`/gm;
/** Not within a word or a URL, which leaves addresses alone. */
const MENTION = /(?<![A-Za-z\d_@/])@([\p{L}\p{M}\p{N}_./-]*[\p{L}\p{M}\p{N}_])(?![\p{L}\p{M}\p{N}_/])/gu;
const IMPORTABLE = /\/|\.(mdx?|txt|ya?ml|json|toml)$/i;

/** Each file comes once, and is followed by its imports. */
export async function readInstructionFiles(
  paths: readonly string[],
  { backend, maxBytes, onWarning }: Reading,
  ctx: FileContext,
): Promise<InstructionFile[]> {
  const files: InstructionFile[] = [];
  const visited = new Set<string>();
  let bytes = 0;

  async function visit(path: string, importers: readonly string[]): Promise<void> {
    const subject = importers.length > 0 ? `"${path}", which "${importers.at(-1)}" imports,` : `"${path}"`;
    const skip = (reason: AgentsMdWarning["reason"], why: string): void =>
      onWarning({ reason, path, message: `${subject} is skipped: ${why}.` });
    if (importers.includes(path)) return skip("cycle", "the imports form a cycle");
    if (visited.has(path)) return;
    if (importers.length > MAX_DEPTH) return skip("depth", `imports go only ${MAX_DEPTH} deep`);
    visited.add(path);

    const skipForBudget = (): void => skip("budget", `the files would exceed maxBytes, ${maxBytes}`);
    if (bytes > maxBytes) return skipForBudget();
    const file = await backend.read({ filePath: path }, ctx).catch((cause: unknown) => {
      if (hasCode(cause, "FILE_NOT_FOUND")) return null;
      const { code, retryable } = isMyelinError(cause) ? cause : ({ code: "FILE_FAILED", retryable: false } as const);
      throw new MyelinError({ code, retryable, cause, message: `${subject} cannot be read: ${messageOf(cause)}` });
    });
    if (!file) return skip("missing", "there is no such file");
    bytes += Buffer.byteLength(file.content);
    if (bytes > maxBytes && files.length > 0) return skipForBudget();

    const content = file.content.trimEnd();
    if (content) files.push({ path, content });
    for (const target of importsIn(content)) {
      await visit(posix.join(posix.isAbsolute(target) ? "/" : posix.dirname(path), target), [...importers, path]);
    }
  }

  for (const path of paths) await visit(posix.normalize(path), []);
  return files;
}

/** Code is left out, because the names of packages look like imports. */
function importsIn(markdown: string): string[] {
  const mentions = [...markdown.replace(CODE, " ").matchAll(MENTION)].map(([, path = ""]) => path);
  return [...new Set(mentions)].filter((path) => IMPORTABLE.test(path));
}
