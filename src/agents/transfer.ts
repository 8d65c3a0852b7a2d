import { z } from "zod";
import type { Peer } from "../format/index.js";
import { inLanguage } from "../text/language.js";
import { builtInTool } from "../tools/built-in.js";
import type { Tool } from "../tools/tool.js";

export const transferTool: Tool = builtInTool({
  name: "transfer_to_agent",
  description: { en: "Hands the conversation over to another agent.", zh: "把对话移交给另一个智能体。" },
  input: z.object({ agent_name: z.string() }),
  idempotent: true,
  returnDirectly: true,
  run({ agent_name: agentName }, ctx) {
    ctx.act({ type: "transferToAgent", agentName });
    return inLanguage({ en: `Transferred to agent [${agentName}].`, zh: `已移交给智能体 [${agentName}]。` });
  },
});

/**
 * A tool named `exit`. When the model calls it, the agent and every team around it end with the text that the model
 * gives.
 */
export const exitTool: Tool = builtInTool({
  name: "exit",
  description: { en: "Ends your work and gives the final result.", zh: "结束工作，并给出最终结果。" },
  input: z.object({ final_result: z.string() }),
  idempotent: true,
  returnDirectly: true,
  run({ final_result }, ctx) {
    ctx.act({ type: "exit" });
    return final_result;
  },
});

export function withTransferAdvice(
  instruction: string | undefined,
  targets: readonly Peer[] | undefined,
): string | undefined {
  if (!targets) return instruction;
  const advice = inLanguage({
    en: `If one of these agents is better placed to go on, call ${transferTool.name} with its name. Otherwise answer yourself.`,
    zh: `如果下列某个智能体更适合继续处理，请用它的名字调用 ${transferTool.name}；否则请自己作答。`,
  });
  const list = targets.map(({ name, description }) => `- ${name}${description ? `: ${description}` : ""}`);
  return [instruction, [advice, ...list].join("\n")].filter(Boolean).join("\n\n");
}
