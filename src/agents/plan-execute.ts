// Plan, then do the first step and plan again: a planner, followed by a loop of an executor and a replanner.

import { z } from "zod";
import { requireFinished } from "../chat-model/endings.js";
import { type ChatModel, optionsInRun } from "../chat-model/model.js";
import { MODEL_TASK } from "../chat-model/model-node.js";
import { observed } from "../chat-model/observed.js";
import { askForStructured, parseReply, type StructuredOptions } from "../chat-model/structured.js";
import { checkCount, MyelinError } from "../errors/myelin-error.js";
import type { Message } from "../format/index.js";
import { describeInput } from "../json/schema.js";
import { assistantMessage, systemMessage, userMessage } from "../messages/messages.js";
import { warnOfUnknown } from "../options/unknown-options.js";
import type { Context } from "../runnable/context.js";
import { onlyCalls } from "../runnable/playback.js";
import { asContext } from "../tasks/conversation-view.js";
import { inLanguage } from "../text/language.js";
import { AGENT_KEYS, type Agent, type AgentOptions, compiledAgent } from "./agent.js";
import { type CustomAgentInput, type CustomAgentOptions, customAgent } from "./custom-agent.js";
import { loopAgent, sequentialAgent } from "./teams.js";

/** The options of `planExecuteAgent`. */
export interface PlanExecuteAgentOptions extends AgentOptions {
  /** The model that writes the first plan. It also revises the plan, unless you give a `replanner`. */
  model: ChatModel;
  /** The model that revises the plan after each step, or gives the final answer. Default: `model`. */
  replanner?: ChatModel;
  /** The agent that carries out one step at a time. */
  executor: Agent;
  /**
   * The most rounds of doing a step and revising the plan. At the limit the agent ends without an error. Default 10.
   */
  maxIterations?: number;
  /** How the model is asked for the first plan, as in `generateStructured`. Default "tool". */
  via?: StructuredOptions<unknown>["via"];
}

const PROMPTS = {
  en: {
    plan: "Break the user's task into the fewest concrete steps that will get it done, in order.",
    replan:
      "If the task is done, call respond with the answer for the user. Otherwise call plan with the steps that remain.",
    planTool: "Gives the steps that remain, in order.",
    respondTool: "Gives the final answer.",
    steps: "The plan:",
    done: "Done so far:",
    now: "Do this step, and only this one:",
  },
  zh: {
    plan: "请把用户的任务按顺序拆成尽量少的具体步骤。",
    replan: "如果任务已经完成，请调用 respond 给出给用户的答复；否则请调用 plan 给出剩余步骤。",
    planTool: "按顺序给出剩余步骤。",
    respondTool: "给出最终答复。",
    steps: "计划：",
    done: "已完成：",
    now: "请只执行这一步：",
  },
};

const planSchema = z.object({ steps: z.array(z.string()).min(1) });
const responseSchema = z.object({ response: z.string() });

interface Standing {
  input: Message[];
  steps: string[];
  /** The plan and the results so far, as text for a model. */
  summary: string;
}

/**
 * Creates an agent that writes a plan, has the executor do the first step, and then revises the plan. It repeats the
 * last two until the model gives a final answer.
 *
 * @example
 * ```ts
 * const researcher = planExecuteAgent({ name: "researcher", model, executor: helper });
 * const { text } = await client.invoke(researcher, "Compare the weather in Oslo and Rome");
 * ```
 */
export function planExecuteAgent(options: PlanExecuteAgentOptions): Agent {
  warnOfUnknown(
    "planExecuteAgent",
    options,
    { ...AGENT_KEYS, model: true, replanner: true, executor: true, maxIterations: true, via: true },
    options.name,
  );
  const { name, description, model, replanner = model, executor, via } = options;
  compiledAgent(executor, `The executor of "${name}"`);
  const [plannerName, executorName] = [`${name}-planner`, `${name}-executor`];

  /** All is read from the conversation, so that several runs of this agent can share a session. */
  function standingIn({ record }: CustomAgentInput): Standing {
    const start = record.findLastIndex(({ agent }) => agent === plannerName);
    const input = record
      .slice(0, start)
      .flatMap((message) => (message.agent ? (asContext(message, message.agent) ?? []) : message));
    const done: string[] = [];
    let steps: string[] = [];
    for (const { agent, content } of record.slice(start)) {
      if (agent === executorName) done.push(`- ${steps[0]}: ${content}`);
      else steps = JSON.parse(content).steps;
    }
    const words = inLanguage(PROMPTS);
    const summary = [
      words.steps,
      ...steps.map((step) => `- ${step}`),
      ...(done.length > 0 ? [words.done, ...done] : []),
    ];
    return { input, steps, summary: summary.join("\n") };
  }

  async function replan(
    { input, summary }: Standing,
    ctx: Context,
  ): Promise<z.infer<typeof planSchema | typeof responseSchema>> {
    const words = inLanguage(PROMPTS);
    const tools = [
      { name: "plan", description: words.planTool, parameters: describeInput(planSchema) },
      { name: "respond", description: words.respondTool, parameters: describeInput(responseSchema) },
    ];
    const messages = [systemMessage(words.replan), ...input, userMessage(summary)];
    const reply = requireFinished(
      await observed(replanner).generate(messages, { ...optionsInRun({}, ctx), tools, toolChoice: "forced" }),
    );
    const [call] = reply.toolCalls ?? [];
    const schema = call?.name === "plan" ? planSchema : call?.name === "respond" ? responseSchema : undefined;
    const parsed = schema && (await parseReply<z.infer<typeof schema>>(schema, call?.arguments ?? ""));
    if (parsed?.ok) return parsed.value;
    const message = `The replanner of "${name}" must call plan or respond${parsed ? `, and ${parsed.problem}` : ""}.`;
    throw new MyelinError({ code: "MODEL_INVALID_OUTPUT", message });
  }

  const planning = customAgent({
    ...MODEL_TASK,
    name: plannerName,
    run: onlyCalls<CustomAgentOptions["run"]>(async function* ({ messages }, ctx) {
      const asked = [systemMessage(inLanguage(PROMPTS).plan), ...messages];
      const plan = await askForStructured(model, asked, {
        ...optionsInRun({}, ctx),
        schema: planSchema,
        name: "plan",
        via,
      });
      yield { message: JSON.stringify(plan) };
    }),
  });
  const executing = customAgent({
    name: executorName,
    run: onlyCalls<CustomAgentOptions["run"]>(async function* (given, ctx) {
      const { input, steps, summary } = standingIn(given);
      const request = userMessage(`${summary}\n\n${inLanguage(PROMPTS).now}\n${steps[0]}`);
      yield {
        message: (await ctx.call(executor, { messages: [...input, request] }, { emitInternalEvents: false })).text,
      };
    }),
  });
  const replanning = customAgent({
    ...MODEL_TASK,
    name: `${name}-replanner`,
    run: onlyCalls<CustomAgentOptions["run"]>(async function* (given, ctx) {
      const next = await replan(standingIn(given), ctx);
      yield "steps" in next
        ? { message: JSON.stringify(next) }
        : { message: assistantMessage(next.response), action: { type: "breakLoop" } };
    }),
  });
  const maxIterations = checkCount(options.maxIterations ?? 10, `maxIterations of "${name}"`);
  const rounds = loopAgent({ name: `${name}-rounds`, agents: [executing, replanning], maxIterations });
  return sequentialAgent({ name, description, durability: options.durability, agents: [planning, rounds] });
}
