// One iteration of an agent, on the worker: beforeAgent, beforeModel, the model, afterModel, afterAgent.

import { optionsInRun } from "../chat-model/model.js";
import { isMyelinError, MyelinError, messageOf } from "../errors/myelin-error.js";
import { locatedError } from "../failures/error-data.js";
import {
  type HandlerResult,
  type IterationInput,
  type IterationNotes,
  type IterationProgress,
  type Message,
  type ModelOptions,
  RECORD_KEYS,
} from "../format/index.js";
import { assertJson } from "../json/json.js";
import { readMessages } from "../messages/check.js";
import { systemMessage } from "../messages/messages.js";
import type { AgentContext, ModelTurn } from "../middleware/middleware.js";
import { shortenPast } from "../middleware/shorten-past.js";
import type { TaskContext } from "../runnable/task-context.js";
import { applyEdit, editBetween, type HistoryRewriter, readDefaultView, readView } from "../tasks/conversation-view.js";
import { extendContext } from "../tasks/forwarded-fields.js";
import { inLanguage } from "../text/language.js";
import { askModel, type ModelCallOptions } from "./model-call.js";
import type { AgentSetter } from "./setup.js";
import { withTransferAdvice } from "./transfer.js";
import type { TypedOutput } from "./typed-output.js";

export interface IterationOptions extends ModelCallOptions {
  /**
   * Builds the messages that the model is sent. The default is the instruction as a system message, followed by the
   * conversation.
   */
  modelInput?: (turn: {
    instruction: string | undefined;
    messages: readonly Message[];
    session: Record<string, unknown>;
  }) => Message[] | Promise<Message[]>;
  /** The call options for each model call, such as `temperature`. */
  modelOptions?: Omit<ModelOptions, "tools" | "signal">;
  /** Whether the model's replies are streamed. Default true. */
  stream?: boolean;
  /**
   * Decides how the agent sees a message from another agent. Return nothing to hide the message. By default, the
   * message becomes a user message that begins with "For context:".
   */
  rewriteHistory?: HistoryRewriter;
}

export function agentContext({ ctx, task, values }: TaskContext): AgentContext {
  return extendContext(ctx, { agentName: task.agentName as string, values });
}

export async function runIteration(
  agent: IterationOptions,
  { setter, output }: { setter: AgentSetter; output: TypedOutput | undefined },
  taskContext: TaskContext,
): Promise<HandlerResult> {
  const { middleware = [], retry, failover } = agent;
  const { setsUp, targets, finalText, isInLoop } = taskContext.task.input as IterationInput;
  const { journal, trace } = taskContext;
  const ctx = agentContext(taskContext);
  const seen = await readView(taskContext, agent.rewriteHistory);
  const isDefaultView = !agent.rewriteHistory && inLanguage({ en: true, zh: false });
  trace?.holdsMessages(isDefaultView ? seen : await readDefaultView(taskContext));
  if (middleware.some((layer) => layer.wrapModel ?? layer.afterModel)) trace?.expectChanges();

  const hook = <Value>(name: string, work: () => Promise<Value>): Promise<Value> =>
    work().catch((cause) => {
      // A part that says another attempt may help, such as a server that lists tools, gets one.
      if (isMyelinError(cause) && cause.retryable) return taskContext.fail(cause);
      const message = `${name} of agent "${ctx.agentName}" failed: ${messageOf(cause)}`;
      const code = isMyelinError(cause) ? cause.code : "MIDDLEWARE_FAILED";
      return taskContext.fail(locatedError({ code, message, path: ctx.path, cause }), { retryable: false });
    });
  const edit = (name: "beforeModel" | "afterModel", messages: Message[]): Promise<Message[]> =>
    hook(name, async () => {
      const layers = middleware.filter((layer) => layer[name]);
      if (layers.length === 0) return messages;
      const turn: ModelTurn = { messages, tools: setter.offer(taskContext, ctx) };
      for (const layer of layers) Object.assign(turn, await layer[name]?.(turn, ctx));
      setter.setOffer(taskContext, ctx, turn.tools);
      const edited = readMessages(turn.messages);
      if (name === "beforeModel" || edited.at(-1)?.role === "assistant") return edited;
      throw new MyelinError({
        code: "MIDDLEWARE_FAILED",
        message: "it must leave the model's reply as the last message.",
      });
    });
  const afterAgent = (text: string, messages: readonly Message[]): Promise<void> =>
    hook("afterAgent", async () => {
      for (const layer of middleware) await layer.afterAgent?.({ text, messages }, ctx);
    });

  if (finalText !== undefined) {
    await afterAgent(finalText, seen);
    return { output: finalText };
  }

  // Without any of these there is nothing to remember, and a retry need not ask the run.
  const remembers =
    middleware.length > 0 || retry?.shouldRetry !== undefined || failover !== undefined || output !== undefined;
  let progress =
    remembers || isInLoop ? await journal.resume<IterationProgress>(RECORD_KEYS.iterationProgress) : undefined;
  if (!progress) {
    const tools = setsUp && (await hook("The set-up", () => setter.setUp(taskContext, ctx)));
    progress = { tools, edit: editBetween(seen, await edit("beforeModel", [...seen])) };
    assertJson(progress.edit, "The messages that beforeModel left");
    // An edit may have cost a model call, so not even a crash should lose it.
    if (remembers) await journal.save(RECORD_KEYS.iterationProgress, progress, { atOnce: progress.edit !== undefined });
  }

  let messages = applyEdit(seen, progress.edit);
  if (!progress.reply) {
    const instruction = withTransferAdvice(await setter.instruction(ctx), targets);
    const system = instruction ? [systemMessage(instruction)] : [];
    const { reply, input } = await askModel(
      agent,
      {
        messages: (await agent.modelInput?.({ instruction, messages, session: ctx.session.all() })) ?? [
          ...system,
          ...messages,
        ],
        options: optionsInRun(
          { ...agent.modelOptions, tools: [...setter.offer(taskContext, ctx), ...(output ? [output.tool] : [])] },
          ctx,
        ),
        streams: (agent.stream ?? true) && taskContext.task.enableStreaming !== false,
        course: progress.course,
        record: async (course) =>
          remembers
            ? journal.save(RECORD_KEYS.iterationProgress, { ...progress, course }, { atOnce: true })
            : undefined,
        output,
        async makeRoom() {
          const shorter = isInLoop && shortenPast(messages);
          if (shorter)
            await journal.save(
              RECORD_KEYS.iterationProgress,
              { tools: progress?.tools, edit: editBetween(seen, shorter) },
              { atOnce: false },
            );
          return Boolean(shorter);
        },
      },
      taskContext,
      ctx,
    );
    if (input) messages = input.slice(input[0]?.role === "system" && input[0].content === instruction ? 1 : 0);
    progress = { tools: progress.tools, edit: input ? editBetween(seen, messages) : progress.edit, reply };
    // If afterModel waits, the model is not asked again.
    if (remembers) await journal.save(RECORD_KEYS.iterationProgress, progress, { atOnce: false });
  }

  const after = await edit("afterModel", [...messages, Object.freeze(progress.reply as Message)]);
  const reply = after.at(-1) as Message;
  const isAnswer = !reply.toolCalls?.length;
  const typed = isAnswer
    ? await output?.valueOf(reply.content).catch((error) => taskContext.fail(error, { retryable: false }))
    : undefined;
  if (isAnswer) await afterAgent(reply.content, after);
  const visible = setter.isOfferEdited(ctx) ? setter.offer(taskContext, ctx).map(({ name }) => name) : undefined;
  const notes: IterationNotes = { edit: editBetween(seen, after.slice(0, -1)), tools: progress.tools, visible, typed };
  const isReplaced = typed !== undefined || reply.content !== progress.reply?.content;
  assertJson([reply, notes], "The messages that afterModel left");
  trace?.holdsReply(reply);
  return {
    output: reply,
    streamed: isReplaced ? { isReplaced } : {},
    notes: Object.values(notes).some(Boolean) ? notes : undefined,
  };
}
