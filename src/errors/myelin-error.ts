/**
 * Identifies the kind of a `MyelinError`. Test the code instead of the message or the class, because only the code
 * stays the same across releases and processes.
 */
export type ErrorCode =
  // Building
  | "INVALID_OPTION"
  | "RESERVED_KEY"
  | "DUPLICATE_NAME"
  | "UNKNOWN_NODE"
  | "INVALID_EDGE"
  | "TYPE_MISMATCH"
  | "INCOMPLETE_GRAPH"
  | "CYCLE"
  | "MAPPING_CONFLICT"
  | "UNKNOWN_LINK"
  | "ALREADY_COMPILED"
  // Running
  | "INVALID_INPUT"
  | "INVALID_OUTPUT"
  | "NOT_JSON"
  | "VALUE_TOO_LARGE"
  | "TOO_DEEP"
  | "NODE_FAILED"
  | "ITEM_FAILED"
  | "BRANCH_FAILED"
  | "MERGE_FAILED"
  | "MAPPING_FAILED"
  | "NEURON_FAILED"
  | "INVALID_WRITE"
  | "MAX_STEPS"
  | "NO_TASKS"
  | "INVALID_STREAM"
  | "REQUEST_CHANGED"
  | "WAIT_IN_STEP"
  | "TIMEOUT"
  | "DEADLINE_EXCEEDED"
  | "BUDGET_EXCEEDED"
  | "UNDO_FAILED"
  | "CANCELLED"
  | "TERMINATED"
  // Tools and agents
  | "UNKNOWN_TOOL"
  | "INVALID_TOOL_ARGUMENTS"
  | "TOOL_FAILED"
  | "MAX_ITERATIONS"
  | "UNKNOWN_AGENT"
  | "AGENT_FAILED"
  | "MIDDLEWARE_FAILED"
  | "INTERRUPTED"
  | "WILL_RETRY"
  | "SEARCH_BLOCKED"
  | "MCP_FAILED"
  // Models
  | "MISSING_API_KEY"
  | "MODEL_FAILED"
  | "MODEL_UNAVAILABLE"
  | "MODEL_AUTHENTICATION"
  | "MODEL_RATE_LIMIT"
  | "MODEL_QUOTA"
  | "MODEL_REFUSED"
  | "MODEL_FILTERED"
  | "MODEL_TRUNCATED"
  | "MODEL_INVALID_OUTPUT"
  | "CONTEXT_OVERFLOW"
  // Clients, workers and files
  | "UNKNOWN_RUNNABLE"
  | "UNKNOWN_RUN"
  | "UNKNOWN_SESSION"
  | "UNKNOWN_SCHEDULE"
  | "SCHEDULE_EXISTS"
  | "RUN_EXISTS"
  | "RUN_ENDED"
  | "RUN_RESET"
  | "NEWER_FORMAT"
  | "WRONG_KEY"
  | "HISTORY_EXPIRED"
  | "STORAGE_FAILED"
  | "UNKNOWN_INTERRUPT"
  | "INVALID_ANSWER"
  | "MAILBOX_FULL"
  | "CLIENT_CLOSED"
  | "SERVER_UNREACHABLE"
  | "SERVER_REFUSED"
  | "SERVER_START_FAILED"
  | "PORT_IN_USE"
  | "TEMPORAL_CLI_MISSING"
  | "INVALID_MODULE"
  | "MISSING_PACKAGE"
  | "INVALID_INDEX"
  | "INVALID_RECORDING"
  | "UNREADABLE_FILE"
  | "FILE_NOT_FOUND"
  | "OUTSIDE_ROOT"
  | "FILE_FAILED"
  | "INVALID_SKILL";

/** The argument of `new MyelinError()`. */
export interface MyelinErrorOptions {
  code: ErrorCode;
  message: string;
  /** The node keys that lead to the failure, outermost first. Default: none. */
  path?: readonly string[];
  cause?: unknown;
  /** Whether a task that throws this error is retried. Default false. */
  retryable?: boolean;
  /** How many milliseconds to wait before the retry, for example from a Retry-After header. */
  retryAfterMs?: number;
}

const BRAND = Symbol.for("myelin.error");

/**
 * The error that Myelin throws. Its `code` says what went wrong. You can also throw one from your own code, for example
 * to fail a node without a retry.
 *
 * @example
 * ```ts
 * const message = "The provider is overloaded.";
 * throw new MyelinError({ code: "MODEL_UNAVAILABLE", message, retryable: true });
 * ```
 */
export class MyelinError extends Error {
  override readonly name = "MyelinError";
  readonly code: ErrorCode;
  /** The node keys that lead to the failure, outermost first, without the root's name. */
  readonly path: readonly string[];
  /** Whether another attempt may help. A task that throws a MyelinError is retried only if this is set. */
  readonly retryable: boolean;
  /** How many milliseconds the other service asked us to wait before a retry. */
  readonly retryAfterMs: number | undefined;
  /** For a run that failed or was cancelled: the first ten failures of its `undo` functions, if there were any. */
  declare readonly undoErrors?: readonly MyelinError[];

  constructor({ code, message, path = [], cause, retryable = false, retryAfterMs }: MyelinErrorOptions) {
    super(message, cause === undefined ? undefined : { cause });
    this.code = code;
    this.path = path;
    this.retryable = retryable;
    this.retryAfterMs = retryAfterMs;
    Object.defineProperty(this, BRAND, { value: true });
  }
}

/**
 * Tells whether a value is a `MyelinError`. Prefer it to `instanceof`, which fails when two copies of the package are
 * loaded.
 *
 * @example
 * ```ts
 * try {
 *   await run.result();
 * } catch (error) {
 *   if (!isMyelinError(error) || error.code !== "CANCELLED") throw error;
 * }
 * ```
 */
export function isMyelinError(error: unknown): error is MyelinError {
  return propertyOf(error, BRAND) === true;
}

export function hasCode(error: unknown, ...codes: ErrorCode[]): boolean {
  return isMyelinError(error) && codes.includes(propertyOf(error, "code") as ErrorCode);
}

/** Anything can be thrown, even an object whose getters throw. */
export function propertyOf(thrown: unknown, key: PropertyKey): unknown {
  try {
    return (thrown as Record<PropertyKey, unknown> | undefined)?.[key];
  } catch {
    return undefined;
  }
}

export function messageOf(error: unknown): string {
  const unreadable = "an object that is not an Error was thrown";
  try {
    if (typeof error !== "object" || error === null) return String(error);
    const message = propertyOf(error, "message");
    return typeof message === "string" ? message || String(error) : (JSON.stringify(error) ?? unreadable);
  } catch {
    return unreadable;
  }
}

export function quoteAll(names: Iterable<string>, limit = 20): string {
  const all = [...names];
  const shown = all.slice(0, limit).map((name) => `"${name}"`);
  if (all.length > limit) shown.push(`and ${all.length - limit} more`);
  return shown.join(", ") || "none";
}

export function invalidOption(message: string): MyelinError {
  return new MyelinError({ code: "INVALID_OPTION", message });
}

export function invalidInput(message: string): MyelinError {
  return new MyelinError({ code: "INVALID_INPUT", message });
}

export function checkCount(value: number, label: string, minimum = 1): number {
  if (Number.isSafeInteger(value) && value >= minimum) return value;
  throw invalidOption(`${label} must be a whole number of at least ${minimum}, not ${value}.`);
}

export function checkName(name: string, label: string): string {
  if (typeof name === "string" && name.trim() !== "") return name;
  throw invalidOption(`${label} must be a non-empty string.`);
}
