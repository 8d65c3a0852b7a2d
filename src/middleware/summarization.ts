import { requireFinished } from "../chat-model/endings.js";
import { type ChatModel, isChatModel } from "../chat-model/model.js";
import { MODEL_TASK } from "../chat-model/model-node.js";
import { observed } from "../chat-model/observed.js";
import { graph } from "../compose/graph.js";
import { checkCount, hasCode, invalidOption, MyelinError, propertyOf } from "../errors/myelin-error.js";
import { END, type Message, START } from "../format/index.js";
import { userMessage } from "../messages/messages.js";
import { RETRY_KEYS, type RetryOptions } from "../options/task-options.js";
import { type KnownKeys, onlyKnown, warnOfUnknown } from "../options/unknown-options.js";
import type { Context } from "../runnable/context.js";
import { onlyCalls } from "../runnable/playback.js";
import { inLanguage } from "../text/language.js";
import { tailOf } from "../text/shorten.js";
import type { Middleware } from "./middleware.js";
import { halve } from "./shorten-past.js";
import { CHARACTERS_PER_TOKEN, countTokens } from "./tokens.js";

/** The options of `summarization`. */
export interface SummarizationOptions {
  /** The model that writes the summary. */
  model: ChatModel;
  /** The conversation is summarized when it has more tokens than this. Default 160,000. */
  maxTokens?: number;
  /** The conversation is also summarized when it has more messages than this. By default there is no such limit. */
  maxMessages?: number;
  /** How many tokens of the user's latest text are kept word for word, after the summary. Default 30,000. */
  keepUserTokens?: number;
  /**
   * Counts the tokens of the conversation. The default takes the usage that the model last reported, and adds one token
   * for every four characters since then.
   */
  countTokens?: (messages: readonly Message[]) => number | Promise<number>;
  /** Replaces the built-in request for a summary, which is sent after the conversation. */
  prompt?: string;
  /** The retry policy of the activity that writes the summary. Default: five retries. */
  retry?: RetryOptions;
}

const SUMMARIZATION_KEYS: KnownKeys<SummarizationOptions> = {
  model: true,
  maxTokens: true,
  maxMessages: true,
  keepUserTokens: true,
  countTokens: true,
  prompt: true,
  retry: RETRY_KEYS,
};

const PROMPTS = {
  en: {
    ask: "Summarize the conversation above for whoever takes over from you. Keep the goal, the decisions, the names, paths and figures, what has been done, and what remains. Reply with the summary alone.",
    summary: "The conversation so far, summarized:",
    recent: "What the user said most recently, word for word:",
  },
  zh: {
    ask: "请为接手的人总结以上对话。保留目标、已作的决定、名称、路径和数字、已完成的工作以及剩余的工作。只回复总结本身。",
    summary: "此前对话的总结：",
    recent: "用户最近的原话：",
  },
};

/**
 * Creates middleware that replaces a long conversation with a summary. The agent keeps the system messages at the
 * start, the summary, and the user's latest text.
 *
 * Each summary is written in an activity of its own. If the conversation is too long for the summarizing model, it is
 * shortened first: the longest messages are cut, and then the oldest are dropped. An empty summary fails the run.
 *
 * @example
 * ```ts
 * const middleware = [summarization({ model, maxTokens: 100_000 })];
 * const agent = chatModelAgent({ name: "agent", model, tools, middleware });
 * ```
 */
export function summarization(options: SummarizationOptions): Middleware {
  warnOfUnknown("summarization", options, SUMMARIZATION_KEYS);
  const { model, countTokens: count = countTokens, maxMessages, retry = MODEL_TASK.retry } = options;
  if (!isChatModel(model)) throw invalidOption("summarization needs a model, such as openai().");
  const maxTokens = checkCount(options.maxTokens ?? 160_000, "maxTokens");
  const keptCharacters = checkCount(options.keepUserTokens ?? 30_000, "keepUserTokens", 0) * CHARACTERS_PER_TOKEN;
  if (maxMessages !== undefined) checkCount(maxMessages, "maxMessages");

  async function summarize(messages: readonly Message[], { signal }: Context): Promise<string> {
    const ask = userMessage(options.prompt ?? inLanguage(PROMPTS).ask);
    const { content } = requireFinished(
      await observed(model).generate([...messages.map(asPlainText), ask], { signal }),
    );
    if (content.trim()) return content;
    throw new MyelinError({ code: "MODEL_INVALID_OUTPUT", message: "The summary was empty." });
  }

  async function summaryOf(history: readonly Message[], ctx: Context): Promise<string> {
    // It holds the messages rather than taking them as its input, so that history need not record them again.
    const writer = graph("summary")
      .addNode(
        "write",
        onlyCalls((_input: unknown, inner: Context) => summarize(history, inner)),
        {
          retry: onlyKnown<RetryOptions>(retry, RETRY_KEYS),
        },
      )
      .addEdge(START, "write")
      .addEdge("write", END)
      .compile();
    try {
      return await ctx.call(writer, undefined);
    } catch (error) {
      const isTooLong = [error, propertyOf(error, "cause")].some((cause) => hasCode(cause, "CONTEXT_OVERFLOW"));
      const shorter = isTooLong && halve(history);
      if (!shorter || shorter.length === 0) throw error;
      return summaryOf(shorter, ctx);
    }
  }

  return {
    async beforeModel({ messages }, ctx) {
      if (messages.length <= (maxMessages ?? Infinity) && (await count(messages)) <= maxTokens) return undefined;
      const start = messages.findIndex(({ role }) => role !== "system");
      if (start < 0) return undefined;
      const history = messages.slice(start);
      const summary = await summaryOf(history, ctx);
      const words = inLanguage(PROMPTS);
      const recent = recentUserText(history, keptCharacters);
      const head = `${words.summary}\n${summary}`;
      const lead = recent ? `${head}\n\n${words.recent}\n` : head;
      return {
        messages: [...messages.slice(0, start), userMessage(lead + recent, { extra: { userTextFrom: lead.length } })],
      };
    },
  };
}

/** Some providers refuse tool calls in a request that offers no tools. */
function asPlainText({ role, content, toolCalls = [], toolName }: Message): Message {
  if (role === "tool") return userMessage(`[${toolName}] ${content}`);
  const calls = toolCalls.map(({ name, arguments: text }) => `[${name}(${text})]`);
  return { role, content: [content, ...calls].filter(Boolean).join("\n") || "…" };
}

/** Of an earlier summary, only the user's own words count. */
function recentUserText(messages: readonly Message[], limit: number): string {
  const texts = messages.flatMap(
    ({ role, content, extra }) => (role === "user" && content.slice(Number(extra?.userTextFrom ?? 0))) || [],
  );
  return tailOf(texts.join("\n\n"), limit);
}
