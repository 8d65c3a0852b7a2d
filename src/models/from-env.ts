import type { ChatModel } from "../chat-model/model.js";
import { invalidOption, quoteAll } from "../errors/myelin-error.js";
import { getOwn } from "../json/json.js";
import { readVariable } from "../system/environment.js";
import { claude } from "./claude/index.js";
import { offlineModel } from "./offline.js";
import { ark, ollama, openai } from "./openai/index.js";

/**
 * The model that `MODEL_TYPE` names. Without that it is OpenAI's if `OPENAI_API_KEY` is set, and else the offline one:
 * the key of another service, which may be there for another program, never starts a bill by itself.
 */
export function modelFromEnv(): ChatModel {
  const providers: Record<string, () => ChatModel> = { openai, ark, ollama, claude, offline: offlineModel };
  const type = readVariable("MODEL_TYPE") ?? (readVariable("OPENAI_API_KEY") ? "openai" : "offline");
  const create = getOwn(providers, type.toLowerCase());
  if (!create) throw invalidOption(`MODEL_TYPE is "${type}". Choose one of: ${quoteAll(Object.keys(providers))}.`);
  return create();
}
