// The assistant behind `myelin chat` and the page.
import { chatModelAgent } from "../agents/chat-model-agent.js";
import { type TurnLoop, turnLoop } from "../agents/turn-loop.js";
import { approval } from "../middleware/approval.js";
import type { ChatModel } from "../models/model.js";
import { tool } from "../tools/tool.js";
import { CHAT_NAME, type ChatSettings } from "./settings.js";

export function chatApp({ model }: ChatSettings & { model: ChatModel }): TurnLoop {
  const execute = tool({ name: "execute", description: "", parameters: {}, run: () => "ran" });
  const agent = chatModelAgent({
    name: "assistant",
    model,
    tools: [execute],
    middleware: [approval({ tools: ["execute"] })],
  });
  return turnLoop({ name: CHAT_NAME, agent });
}
