import { checkCount, checkName, invalidOption } from "../errors/myelin-error.js";
import type { Backend, FileContext } from "../filesystem/backend.js";
import type { Message } from "../format/index.js";
import { type KnownKeys, warnOfUnknown } from "../options/unknown-options.js";
import { clearResults } from "./clear-results.js";
import type { Middleware } from "./middleware.js";
import type { Archive } from "./result-archive.js";
import { estimateTokens } from "./tokens.js";
import { truncateResult } from "./truncate-result.js";

/** The options of `reduction` that can differ from tool to tool. */
export interface ToolReduction {
  /**
   * Where the full text of a result is saved. Truncating needs a backend. Without one, cleared results are not saved.
   */
  backend?: Backend;
  /**
   * The folder on the backend, or a function of `{ runId, session }` that returns it. Default ".myelin/tool_results".
   *
   * A truncated result is saved at `ROOT/trunc/CALL_ID`, and a cleared one at `ROOT/clear/CALL_ID`. If the call id is
   * not a plain file name, or the file exists, the path gets a digest. Myelin never deletes these files.
   */
  root?: string | ((ctx: FileContext) => string);
  /** The tool that the model is told to use to read a saved result. Default "read_file". */
  readTool?: string;
  /**
   * A result with more characters than this is truncated. Default 50,000.
   *
   * The model gets the result's size, its path, and half of this limit from each end. A streamed result is passed on up
   * to the limit, and then ends with that notice. Images and other media are kept.
   */
  maxLengthForTrunc?: number;
  /** Never truncates results. Default false. */
  skipTruncation?: boolean;
  /** Never clears results. Default false. */
  skipClear?: boolean;
}

const TOOL_REDUCTION_KEYS: KnownKeys<ToolReduction> = {
  backend: true,
  root: true,
  readTool: true,
  maxLengthForTrunc: true,
  skipTruncation: true,
  skipClear: true,
};

/** The options of `reduction`. */
export interface ReductionOptions extends ToolReduction {
  /**
   * When the conversation reaches this many tokens, old results are replaced by placeholders, and their media are
   * dropped. The result of the run still has them all. Default 160,000.
   */
  maxTokensForClear?: number;
  /** How many of the newest replies with tool calls keep their results when the others are cleared. Default 1. */
  keepRounds?: number;
  /**
   * Delays clearing until it would free this many tokens. Use it to clear less often, because each clearing invalidates
   * the provider's prompt cache. Default 0.
   */
  clearAtLeastTokens?: number;
  /** Counts the tokens of the conversation. The default counts four characters as one token. */
  countTokens?: (messages: readonly Message[]) => number | Promise<number>;
  /** Different settings for single tools, by the name of the tool. */
  tools?: Readonly<Record<string, ToolReduction>>;
}

const REDUCTION_KEYS: KnownKeys<ReductionOptions> = {
  ...TOOL_REDUCTION_KEYS,
  maxTokensForClear: true,
  keepRounds: true,
  clearAtLeastTokens: true,
  countTokens: true,
  tools: true,
};

interface Policy {
  archive?: Archive;
  /** Absent if results are not truncated. */
  maxLength?: number;
  clears: boolean;
}

/**
 * Creates middleware that keeps tool results from filling the model's context. It truncates a long result when it
 * arrives, and clears old results when the conversation grows large.
 *
 * @example
 * ```ts
 * const backend = memoryFiles();
 * const middleware = [filesystem({ backend }), reduction({ backend, maxTokensForClear: 60_000 })];
 * const agent = chatModelAgent({ name: "agent", model, tools, middleware });
 * ```
 */
export function reduction(options: ReductionOptions = {}): Middleware {
  const { countTokens = estimateTokens, tools = {} } = options;
  warnOfUnknown("reduction", options, REDUCTION_KEYS);
  for (const [name, own] of Object.entries(tools)) warnOfUnknown("reduction.tools", own, TOOL_REDUCTION_KEYS, name);
  const maxTokens = checkCount(options.maxTokensForClear ?? 160_000, "maxTokensForClear");
  const keepRounds = checkCount(options.keepRounds ?? 1, "keepRounds", 0);
  const atLeastTokens = checkCount(options.clearAtLeastTokens ?? 0, "clearAtLeastTokens", 0);
  const general = policyFrom(options, "reduction");
  const overrides = new Map(
    Object.entries(tools).map(([name, own]) => [name, policyFrom({ ...options, ...own }, `reduction of "${name}"`)]),
  );
  const policyOf = (toolName = ""): Policy => overrides.get(toolName) ?? general;

  return {
    async wrapTool(call, next, ctx) {
      const { archive, maxLength } = policyOf(call.name);
      const output = await next(call);
      return archive && maxLength ? truncateResult(output, call, { archive, maxLength }, ctx) : output;
    },

    async beforeModel({ messages }, ctx) {
      if ((await countTokens(messages)) < maxTokens) return undefined;
      return { messages: await clearResults(messages, { keepRounds, atLeastTokens, countTokens, policyOf }, ctx) };
    },
  };
}

function policyFrom(settings: ToolReduction, subject: string): Policy {
  const { backend, root = ".myelin/tool_results", readTool = "read_file", skipTruncation, skipClear } = settings;
  const maxLength = checkCount(settings.maxLengthForTrunc ?? 50_000, `maxLengthForTrunc of ${subject}`);
  if (backend ? typeof backend.write !== "function" : !skipTruncation) {
    throw invalidOption(
      `${subject} needs a backend for the results that it truncates, such as memoryFiles(), or else skipTruncation: true.`,
    );
  }
  return {
    archive: backend && {
      backend,
      root: typeof root === "function" ? root : checkName(root, `The root of ${subject}`),
      readTool,
    },
    maxLength: skipTruncation ? undefined : maxLength,
    clears: !skipClear,
  };
}
