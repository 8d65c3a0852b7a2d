// Reads AGENTS.md files, and the files that they import with `@path`.
import { posix } from "node:path";
import { hasCode, isMyelinError, MyelinError, messageOf } from "../errors/myelin-error.js";
import type { Backend, FileContext } from "../filesystem/backend.js";
import type { InstructionFile } from "../format/index.js";

export interface AgentsMdWarning {
  reason: "missing" | "cycle" | "depth" | "budget";
  path: string;
  message: string;
}

export interface AgentsMdOptions {
  backend: Pick<Backend, "read">;
  /** Paths on the backend, in the order that the model is to read them. */
  files: readonly string[];
  /** The first file that would pass it is skipped, with all after it. The very first is always whole. */
  maxBytes?: number;
  /** Hears of each file that is left out. Default: `console.warn`. */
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
