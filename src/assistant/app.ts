// The assistant behind `myelin chat` and the page.
import { readdir } from "node:fs/promises";
import { join } from "node:path";
import { deepAgent } from "../agents/deep-agent.js";
import { type TurnLoop, turnLoop } from "../agents/turn-loop.js";
import type { ChatModel } from "../chat-model/model.js";
import { FILE_TOOL_NAMES } from "../filesystem/descriptions.js";
import { localDisk } from "../filesystem/local-disk.js";
import { userMessage } from "../messages/messages.js";
import { agentsMd } from "../middleware/agents-md.js";
import { approval } from "../middleware/approval.js";
import type { AgentsMdWarning } from "../middleware/instruction-files.js";
import type { Middleware } from "../middleware/middleware.js";
import { patchToolCalls } from "../middleware/patch-tool-calls.js";
import { reduction } from "../middleware/reduction.js";
import { safeTools } from "../middleware/safe-tools.js";
import { summarization } from "../middleware/summarization.js";
import { documentGraph } from "../retrieval/document-graph.js";
import { sessionIdOf } from "../sessions/id.js";
import { BUNDLED_SKILLS_DIR } from "../skills/bundled.js";
import { skills } from "../skills/skills.js";
import { skillsFolder } from "../skills/skills-folder.js";
import { inLanguage } from "../text/language.js";
import { asTool } from "../tools/as-tool.js";
import { CHAT_NAME, type ChatSettings, uploadsOf, workspaceOf } from "./settings.js";

const MAX_ITERATIONS = 50;
const AGENTS_FILE = "AGENTS.md";
/** Old tool results are cleared well before the whole history has to be summarized. */
const TOKENS = { clear: 60_000, summarize: 100_000 };

export function chatApp({ model, ...settings }: ChatSettings & { model: ChatModel }): TurnLoop {
  const workspaceFor = ({ runId = "" }: { runId?: string }): string => workspaceOf(settings, sessionIdOf(runId));
  const skillFolders = [...new Set([settings.skills ?? BUNDLED_SKILLS_DIR, BUNDLED_SKILLS_DIR])];
  const manual = ["docs", "README.md"].map((name) => join(BUNDLED_SKILLS_DIR, "..", name));
  const disk = localDisk({
    root: settings.root,
    readable: [...skillFolders, ...manual],
    writable: (ctx) => [workspaceFor(ctx)],
  });
  const { execute, writeFile, editFile } = FILE_TOOL_NAMES;
  const agent = deepAgent({
    name: "assistant",
    model,
    maxIterations: MAX_ITERATIONS,
    backend: disk,
    streamingShell: disk,
    // Offloading would hold a command's output back until its end. `reduction` does that job, and streams.
    filesystem: { offload: false },
    tools: [asTool(documentGraph({ model, backend: disk }))],
    onUnknownTool: (name) => `There is no tool "${name}". Use one of those that you were offered.`,
    middleware: [
      patchToolCalls(),
      approval({ tools: [execute, writeFile, editFile] }),
      safeTools(),
      skills({ backend: skillFolders.map((folder) => skillsFolder(folder)) }),
      agentsMd({ backend: disk, files: [AGENTS_FILE], onWarning: warnUnlessAbsent }),
      reduction({ backend: disk, root: (ctx) => join(workspaceFor(ctx), "results"), maxTokensForClear: TOKENS.clear }),
      ...(model.info?.provider === "offline" ? [] : [summarization({ model, maxTokens: TOKENS.summarize })]),
      whereabouts(settings),
    ],
  });
  return turnLoop({ name: CHAT_NAME, agent });
}

/** A project need not have one. */
function warnUnlessAbsent({ reason, path, message }: AgentsMdWarning): void {
  if (reason !== "missing" || path !== AGENTS_FILE) console.warn(message);
}

/** A first message that the session does not keep, because the folder and the uploads change. */
function whereabouts(settings: ChatSettings): Middleware {
  return {
    async wrapModel(request, next, { runId }) {
      const folder = uploadsOf(settings, sessionIdOf(runId));
      const uploads = (await readdir(folder).catch(() => [])).sort().map((name) => join(folder, name));
      const words = inLanguage({
        en: { root: "The project's root, where relative paths start", uploads: "Uploaded files" },
        zh: { root: "项目根目录（相对路径由此算起）", uploads: "已上传的文件" },
      });
      const lines = [`${words.root}: ${settings.root}`];
      if (uploads.length > 0) lines.push(`${words.uploads}:`, ...uploads.map((path) => `- ${JSON.stringify(path)}`));
      const first = request.messages.findIndex(({ role }) => role !== "system");
      const note = userMessage(lines.join("\n"), { extra: { uploads } });
      return next({ ...request, messages: request.messages.toSpliced(first < 0 ? Infinity : first, 0, note) });
    },
  };
}
