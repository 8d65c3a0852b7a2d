// A host that hands a conversation to specialists.

import { z } from "zod";
import { type ChatModel, isChatModel } from "../chat-model/model.js";
import { withTools } from "../chat-model/observed.js";
import { parseReply } from "../chat-model/structured.js";
import { graph } from "../compose/graph.js";
import { graphInfo, nodeInfo, plainEdges } from "../compose/info.js";
import { invalidOption, MyelinError, quoteAll } from "../errors/myelin-error.js";
import { type AgentResult, END, type Message, START, type ToolCall } from "../format/index.js";
import { describeInput } from "../json/schema.js";
import { systemMessage, userMessage } from "../messages/messages.js";
import { type KnownKeys, warnOfUnknown } from "../options/unknown-options.js";
import { compiledOf, defineRunnable } from "../runnable/compiled.js";
import type { Outline } from "../runnable/graph-info.js";
import { onlyCalls } from "../runnable/playback.js";
import type { Runnable } from "../runnable/runnable.js";
import { inLanguage } from "../text/language.js";
import { AGENT_KEYS, type Agent, type AgentOptions, compiledAgent } from "./agent.js";
import { chatModelAgent } from "./chat-model-agent.js";
import { type CustomAgentOptions, customAgent } from "./custom-agent.js";

/** An agent that a host can choose, or the options for a simple one. The host chooses by the description. */
export type Specialist = Agent | { name: string; description: string; model: ChatModel; instruction?: string };

/** Reports that a host has chosen a specialist. */
export interface HandOff {
  /** The name of the specialist. */
  agentName: string;
  /** Why the host's model chose the specialist, if it gave a reason. */
  reason: string | undefined;
}

/** The options of `hostAgent`. */
export interface HostAgentOptions extends AgentOptions {
  /** The model that chooses the specialists. If it chooses none, its own reply is the answer. */
  model: ChatModel;
  /** The system message for that model. The default asks it to call the specialists that fit best. */
  instruction?: string;
  /** The agents to choose from. Each needs a description and a different name. */
  specialists: readonly Specialist[];
  /**
   * The model that combines the answers when several specialists were chosen. Without it, the answers are joined, each
   * followed by a newline.
   */
  summarizer?: { model: ChatModel; instruction?: string };
  /** Called on the worker for each chosen specialist, before the specialists start. */
  onHandOff?: (handOff: HandOff) => unknown;
}

const SUMMARIZER_KEYS: KnownKeys<HostAgentOptions["summarizer"]> = { model: true, instruction: true };

const HOST_KEYS: KnownKeys<HostAgentOptions> = {
  ...AGENT_KEYS,
  model: true,
  instruction: true,
  specialists: true,
  summarizer: SUMMARIZER_KEYS,
  onHandOff: true,
};

const PROMPTS = {
  host: {
    en: "Call the specialists who are best placed to answer. If none is needed, answer yourself.",
    zh: "请调用最适合作答的专家。如果不需要专家，请自己作答。",
  },
  summarizer: {
    en: "Combine the specialists' answers into one answer to the user.",
    zh: "请把各位专家的回答整合成一个给用户的回答。",
  },
};

const handOffSchema = z.object({ reason: z.string().optional() });

/**
 * Creates an agent whose model chooses one or more specialists. They run at the same time, and each gets the original
 * messages.
 *
 * @example
 * ```ts
 * const desk = hostAgent({
 *   name: "desk",
 *   model,
 *   specialists: [
 *     { name: "fares", description: "Knows the prices", model },
 *     { name: "times", description: "Knows the timetable", model },
 *   ],
 *   summarizer: { model },
 * });
 * ```
 */
export function hostAgent(options: HostAgentOptions): Agent {
  warnOfUnknown("hostAgent", options, HOST_KEYS, options.name);
  const { name, description, model, summarizer, onHandOff } = options;
  const specialists = new Map<string, Agent>();
  for (const [index, given] of options.specialists.entries()) {
    const agent = given && "model" in given ? chatModelAgent(given) : given;
    compiledAgent(agent, `Specialist ${index} of "${name}"`);
    if (!agent.description)
      throw invalidOption(`The host "${name}" needs a description of its specialist "${agent.name}".`);
    if (specialists.has(agent.name)) {
      throw new MyelinError({ code: "DUPLICATE_NAME", message: `"${name}" has two agents called "${agent.name}".` });
    }
    specialists.set(agent.name, agent);
  }
  if (!isChatModel(model)) throw invalidOption(`The host "${name}" needs a model, such as openai().`);
  const parameters = { ...describeInput(handOffSchema), required: ["reason"] };
  const tools = [...specialists.values()].map(({ name, description = "" }) => ({ name, description, parameters }));
  const ask = (key: string, asked: ChatModel): Runnable<readonly Message[], Message> =>
    graph(key).addNode("model", asked).addEdge(START, "model").addEdge("model", END).compile();
  const host = ask("host", withTools(model, tools));
  const summary = summarizer && ask("summarizer", summarizer.model);

  function chosenIn(calls: readonly ToolCall[]): ToolCall[] {
    const unknown = calls.find((call) => !specialists.has(call.name));
    if (!unknown) return calls.filter((call, index) => calls.findIndex((other) => other.name === call.name) === index);
    const message = `The host "${name}" chose "${unknown.name}". Its specialists: ${quoteAll(specialists.keys())}.`;
    throw new MyelinError({ code: "UNKNOWN_AGENT", message });
  }

  const agent = customAgent({
    name,
    description,
    durability: options.durability,
    run: onlyCalls<CustomAgentOptions["run"]>(async function* ({ messages }, ctx) {
      const reply = await ctx.call(host, [systemMessage(options.instruction ?? inLanguage(PROMPTS.host)), ...messages]);
      const chosen = chosenIn(reply.toolCalls ?? []);
      for (const { name: agentName, arguments: text } of chosen) {
        const parsed = await parseReply(handOffSchema, text);
        const handOff: HandOff = { agentName, reason: parsed.ok ? parsed.value.reason : undefined };
        if (onHandOff) await ctx.step("hand-off", async () => void (await onHandOff(handOff)));
        yield { data: { handOff } };
      }
      const results: AgentResult[] = await Promise.all(
        chosen.map((call) =>
          ctx.call(specialists.get(call.name) as Agent, { messages }, { emitInternalEvents: false }),
        ),
      );
      if (results.length <= 1) yield { message: results[0]?.text ?? reply };
      else if (!summary) yield { message: results.map(({ text }) => `${text}\n`).join("") };
      else {
        const answers = userMessage(results.map(({ text }, index) => `[${chosen[index]?.name}] ${text}`).join("\n\n"));
        const instruction = systemMessage(summarizer.instruction ?? inLanguage(PROMPTS.summarizer));
        yield { message: await ctx.call(summary, [instruction, ...messages, answers]) };
      }
    }),
  });
  const outline = (): Outline => {
    const own = compiledOf(agent).outline();
    const info = { ...graphInfo(agent), ...outlineOfCalls(host, [...specialists.values()], summary) };
    return { ...own, nodes: own.nodes.map((node) => ({ ...node, info })) };
  };
  return defineRunnable({ ...compiledOf(agent), outline }, description);
}

/** The host's function calls these, so its plan does not show them. */
function outlineOfCalls(
  host: Runnable,
  specialists: readonly Agent[],
  summary: Runnable | undefined,
): Omit<Outline, "options"> {
  const called = new Map([...specialists, host, ...(summary ? [summary] : [])].map((each) => [each.name, each]));
  const names = specialists.map(({ name }) => name);
  // One answer needs no summary.
  const onwards = summary ? names.map((from) => ({ from, targets: [summary.name, END] })) : [];
  const lastOnes = summary ? [summary.name] : names;
  return {
    kind: "Agent",
    nodes: [...called].map(([key, runnable]) => nodeInfo(key, runnable)),
    ...plainEdges([START, host.name], ...lastOnes.map((from) => [from, END] as const)),
    branches: [{ from: host.name, targets: [...names, END] }, ...onwards],
  };
}
