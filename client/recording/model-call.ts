import { advance, begin, migrate, ownerOf } from "../../src/engine/index.js";
import type { ErrorData, Message, ModelSettings, RunState, ToolInfo } from "../../src/format/index.js";
import { canonicalJson, copyJson } from "../../src/json/json.js";
import type { RunBackend } from "../follow/backend.js";
import { inputsIn } from "./record.js";
import { messagesOf, type SentCall, SentCalls } from "./sent-calls.js";
import { newsIn } from "./task-input.js";

/** One request to a model, as it left the last middleware, and how that ended. */
export interface ModelRequestRecord extends ModelSettings {
  /** The text of the system messages with which `messages` begins. */
  instruction?: string;
  messages: Message[];
  tools: ToolInfo[];
  /** As the model gave it, before any middleware. It is absent if middleware or a handler took text out of it. */
  reply?: Message;
  error?: ErrorData;
}

/** How a request differs from that of the visit before, by the same agent in the same conversation or by the same node. */
export interface ModelCallChanges {
  /** That visit. */
  since: string;
  /** Those of the four that are not what they were. */
  parts: ("instruction" | "tools" | "options" | "model")[];
  /** The position in `messages` from which they are new or changed. */
  firstNewMessage: number;
  /** How many messages of that request no longer stand in their place. */
  droppedMessages: number;
}

/** What a visit to an agent's model, or to a model node, last sent. */
export interface ModelCall extends ModelRequestRecord {
  visit: string;
  node: string;
  /** Absent for the first call. */
  changes?: ModelCallChanges;
  /** The visit's requests before this one, such as before a repair or a failover. Plain retries are not among them. */
  earlier: ModelRequestRecord[];
}

export const instructionIn = (system: readonly Message[]): string | undefined =>
  system.length > 0 ? system.map(({ content }) => content).join("\n\n") : undefined;

export async function readModelCall(backend: RunBackend, visit: string): Promise<ModelCall | undefined> {
  const reader = new SentCalls();
  const calls: SentCall[] = [];
  let [state, node]: [RunState?, string?] = [];
  reading: for await (const page of backend.read({ after: 0, isOnce: true, skipExpired: true })) {
    state ??= page.snapshot ?? (page.start && begin(page.start).state);
    if (!state) continue;
    for (const input of inputsIn(page, state)) {
      const news = newsIn(state, input);
      if (news?.trace?.calls) {
        const { task, trace, outcome } = news;
        const owner = ownerOf(state, task);
        const read = reader.read(state, task, owner, trace, outcome?.type === "done" ? outcome : undefined);
        if (owner === visit) {
          calls.push(...read.filter(({ isAside }) => !isAside));
          node = task.place.path.join("/");
          if (outcome?.type === "done") break reading;
        }
      }
      if (input.type === "migrate") migrate(input.version, state);
      else advance(state, input);
    }
  }
  const last = calls.at(-1);
  if (!last) return undefined;
  const before = calls[0]?.before;
  const changes = before && changesBetween(before, last);
  return copyJson({ visit, node: node as string, ...shown(last), changes, earlier: calls.slice(0, -1).map(shown) });
}

function shown(call: SentCall): ModelRequestRecord {
  const { settings, system, tools, reply, error } = call;
  const messages = [...system, ...messagesOf(call)];
  return { ...settings, instruction: instructionIn(system), messages, tools: [...tools], reply, error };
}

function changesBetween(before: SentCall, call: SentCall): ModelCallChanges {
  const partsOf = ({ system, tools, settings: { options, ...model } }: SentCall) => ({
    instruction: system,
    tools,
    options,
    model,
  });
  const differs = (a: unknown, b: unknown): boolean => a !== b && canonicalJson(a) !== canonicalJson(b);
  const [then, now] = [partsOf(before), partsOf(call)];
  const [earlier, messages] = [messagesOf(before), messagesOf(call)];
  let kept = 0;
  while (kept < Math.min(earlier.length, messages.length) && !differs(earlier[kept], messages[kept])) kept++;
  return {
    since: before.visit,
    parts: (Object.keys(now) as ModelCallChanges["parts"]).filter((part) => differs(then[part], now[part])),
    firstNewMessage: call.system.length + kept,
    droppedMessages: earlier.length - kept,
  };
}
