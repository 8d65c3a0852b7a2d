import { z } from "zod";
import { builtInTool } from "../tools/built-in.js";
import type { Tool } from "../tools/tool.js";
import type { CommandResult, Shell, StreamingShell } from "./backend.js";
import { DESCRIPTIONS, FILE_TOOL_NAMES } from "./descriptions.js";

const TRUNCATED = "[Output was truncated due to size limits]";
const SILENT = "[Command executed successfully with no output]";
const failure = (exitCode: number): string => `[Command failed with exit code ${exitCode}]`;

const settings = {
  name: FILE_TOOL_NAMES.execute,
  description: DESCRIPTIONS.execute,
  input: z.object({ command: z.string() }),
};

export function executeTool(shell: Shell): Tool {
  return builtInTool({
    ...settings,
    async run(request, ctx) {
      const { output, exitCode, truncated } = await shell.execute(request, ctx);
      return [output, exitCode && failure(exitCode), truncated && TRUNCATED].filter(Boolean).join("\n") || SILENT;
    },
  });
}

export function streamingExecuteTool(shell: StreamingShell): Tool {
  return builtInTool({ ...settings, run: (request, ctx) => narrate(shell.executeStreaming(request, ctx)) });
}

async function* narrate(results: AsyncIterable<CommandResult>): AsyncGenerator<string> {
  let isSilent = true;
  let lastCode: number | undefined;
  for await (const { output, exitCode, truncated } of results) {
    if (output) yield output;
    if (truncated) yield `\n${TRUNCATED}`;
    if (output || truncated) isSilent = false;
    lastCode = exitCode ?? lastCode;
  }
  if (lastCode) yield `\n${failure(lastCode)}`;
  else if (isSilent) yield SILENT;
}
