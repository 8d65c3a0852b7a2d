import { z } from "zod";
import { onlyCalls } from "../runnable/playback.js";
import { inLanguage } from "../text/language.js";
import { describedBy } from "../tools/built-in.js";
import { type Tool, tool } from "../tools/tool.js";
import type { Agent } from "./agent.js";

export const GENERAL_PURPOSE = "general-purpose";

export interface Delegate {
  describe(): string;
  agent(): Agent;
}

const LEAD = {
  en: "Hands a self-contained piece of work to a sub-agent, and gives you its final report. Use it for work with many steps or much reading, of which you need only the outcome; several calls in one reply run at the same time. The sub-agent sees `description` and nothing of this conversation, so give it the goal, the facts that it needs and the form of the report. The user does not see the report: pass on what matters. `subagent_type` is one of:",
  zh: "把一项独立的工作交给子智能体，并取回它的最终报告。适用于步骤多或阅读量大、而你只需要结果的工作；同一回复中的多个调用会同时运行。子智能体只能看到 `description`，看不到本对话，因此请写明目标、所需的事实以及报告的形式。用户看不到报告，请转述其中的要点。`subagent_type` 可取：",
};

export function taskTool(delegates: ReadonlyMap<string, Delegate>, emitInternalEvents: boolean): Tool {
  const task = tool({
    name: "task",
    description: "",
    input: z.object({ subagent_type: z.enum([...delegates.keys()]), description: z.string().trim().min(1) }),
    // It does nothing but call, so entering it again is harmless.
    idempotent: true,
    async run({ subagent_type: type, description }, ctx) {
      const agent = (delegates.get(type) as Delegate).agent();
      return (await ctx.call(agent, description, { emitInternalEvents })).text;
    },
  });
  return describedBy(onlyCalls(task), () =>
    [inLanguage(LEAD), ...[...delegates].map(([name, { describe }]) => `- ${name}: ${describe()}`)].join("\n"),
  );
}
