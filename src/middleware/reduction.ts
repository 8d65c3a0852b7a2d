import { checkCount, checkName, invalidOption } from "../errors/myelin-error.js";
import type { Backend, FileContext } from "../filesystem/backend.js";
import type { Message } from "../format/index.js";
import { type KnownKeys, warnOfUnknown } from "../options/unknown-options.js";
import { clearResults } from "./clear-results.js";
import type { Middleware } from "./middleware.js";
import type { Archive } from "./result-archive.js";
import { estimateTokens } from "./tokens.js";
import { truncateResult } from "./truncate-result.js";

/** What can differ from tool to tool. */
export interface ToolReduction {
  /** Keeps the whole texts. Truncating needs one; without one, what is cleared is gone. */
  backend?: Backend;
  /** The folder on the backend, or a function that gives one for each run. Default ".myelin/tool_results". */
  root?: string | ((ctx: FileContext) => string);
  /** The tool that the model is told to read them with. Default "read_file". */
  readTool?: string;
  /** In characters. Default 50,000. */
  maxLengthForTrunc?: number;
  skipTruncation?: boolean;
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

export interface ReductionOptions extends ToolReduction {
  /** It clears from this size of the history on. Default 160,000. */
  maxTokensForClear?: number;
  /** How many of the newest replies with tool calls keep their results. Default 1. */
  keepRounds?: number;
  /** Clearing spoils a provider's prompt cache, so it can be put off until it frees this much. Default 0. */
  clearAtLeastTokens?: number;
  /** Default: four characters a token. */
  countTokens?: (messages: readonly Message[]) => number | Promise<number>;
  /** Overrides, by the name of the tool. */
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

/** Keeps tool results from filling the model's context: it truncates long ones as they come, and clears old ones. */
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
