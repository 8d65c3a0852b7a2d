import { checkCount, invalidOption } from "../errors/myelin-error.js";
import { type InstructionFile, VALUE_KEYS } from "../format/index.js";
import { userMessage } from "../messages/messages.js";
import { warnOfUnknown } from "../options/unknown-options.js";
import { lookUp } from "../runnable/outside.js";
import { inLanguage } from "../text/language.js";
import { type AgentsMdOptions, type AgentsMdWarning, readInstructionFiles } from "./instruction-files.js";
import type { Middleware } from "./middleware.js";

const LEAD = {
  en: "These files hold the standing instructions for this project. Follow them in all that you do here.",
  zh: "以下文件是本项目的长期指引。在此处理任何工作时都请遵循。",
};

/**
 * Creates middleware that shows the model a project's instruction files, such as `AGENTS.md`.
 *
 * The files go into one user message, before the first user message of each request. That message is not part of the
 * conversation, so a summary cannot lose it. The files are read once in each run of the agent, which in a turn loop
 * means once for each item. They are read again only if the first model call waits or is cut off.
 *
 * @example
 * ```ts
 * const middleware = [agentsMd({ backend: localDisk(), files: ["AGENTS.md"] })];
 * const agent = chatModelAgent({ name: "agent", model, middleware });
 * ```
 */
export function agentsMd({ backend, files, maxBytes, onWarning, ...rest }: AgentsMdOptions): Middleware {
  warnOfUnknown<Partial<AgentsMdOptions>>("agentsMd", rest, {
    backend: true,
    files: true,
    maxBytes: true,
    onWarning: true,
  });
  if (typeof backend?.read !== "function") throw invalidOption("agentsMd needs a backend, such as localDisk().");
  if (!Array.isArray(files) || files.length === 0 || !files.every((path) => typeof path === "string" && path)) {
    throw invalidOption('agentsMd needs `files`: a list of paths, such as ["AGENTS.md"].');
  }
  const reading = {
    backend,
    maxBytes: maxBytes === undefined ? Infinity : checkCount(maxBytes, "maxBytes"),
    onWarning: onWarning ?? (({ message }: AgentsMdWarning) => console.warn(`agentsMd: ${message}`)),
  };
  // An agent may have several of these.
  const key = VALUE_KEYS.instructionFilesPrefix + JSON.stringify(files);

  return {
    // Read here, because an error in wrapModel would count as the model's, and set off a failover.
    async beforeModel(_turn, ctx) {
      if (!ctx.values.has(key)) await lookUp(ctx.values, key, () => readInstructionFiles(files, reading, ctx));
    },

    wrapModel(request, next, { values }) {
      const found = (values.get(key) ?? []) as InstructionFile[];
      if (found.length === 0) return next(request);
      const sections = found.map(({ path, content }) => `<file path=${JSON.stringify(path)}>\n${content}\n</file>`);
      const { messages } = request;
      const firstUser = messages.findIndex(({ role }) => role === "user");
      const place = firstUser >= 0 ? firstUser : messages.findLastIndex(({ role }) => role === "system") + 1;
      const instructions = userMessage([inLanguage(LEAD), ...sections].join("\n\n"));
      return next({ ...request, messages: messages.toSpliced(place, 0, instructions) });
    },
  };
}
