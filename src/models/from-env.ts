import type { ChatModel } from "../chat-model/model.js";
import { invalidOption, quoteAll } from "../errors/myelin-error.js";
import { getOwn } from "../json/json.js";
import { readVariable } from "../system/environment.js";
import { claude } from "./claude/index.js";
import { offlineModel } from "./offline.js";
import { ark, ollama, openai } from "./openai/index.js";

/**
 * Creates the model that the variable `MODEL_TYPE` names: `openai`, `ark`, `ollama`, `claude` or `offline`.
 *
 * Without `MODEL_TYPE`, it returns `openai()` if `OPENAI_API_KEY` is set, and otherwise the offline model. No other key
 * selects a provider. Such a key may be meant for another program, and using it would cost you money.
 *
 * @example
 * ```ts
 * const assistant = chatModelAgent({ name: "assistant", model: modelFromEnv() });
 * await client.invoke(assistant, "Hello");
 * ```
 */
export function modelFromEnv(): ChatModel {
  const providers: Record<string, () => ChatModel> = { openai, ark, ollama, claude, offline: offlineModel };
  const type = readVariable("MODEL_TYPE") ?? (readVariable("OPENAI_API_KEY") ? "openai" : "offline");
  const create = getOwn(providers, type.toLowerCase());
  if (!create) throw invalidOption(`MODEL_TYPE is "${type}". Choose one of: ${quoteAll(Object.keys(providers))}.`);
  return create();
}
