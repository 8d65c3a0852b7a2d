// What a user is shown of failures. An error's own text may quote a prompt, a key or a stack, so it is never passed on.
import type { ErrorCode } from "../../src/errors/myelin-error.js";
import { ownCodeOf } from "../../src/failures/error-data.js";
import type { ErrorData } from "../../src/format/index.js";
import { isPlainObject } from "../../src/json/json.js";
import { isMessage } from "../../src/messages/messages.js";
import type { Access } from "./access.js";

const TRY_AGAIN = "The model cannot be reached at the moment. Try again later.";
const DECLINED = "The model has declined to answer this.";

const SENTENCES: Partial<Record<ErrorCode, string>> = {
  BUDGET_EXCEEDED: "This has used up its budget.",
  CANCELLED: "This was cancelled.",
  CONTEXT_OVERFLOW: "This is too long for the model.",
  DEADLINE_EXCEEDED: "This did not end in time.",
  INVALID_INPUT: "The input is not valid.",
  MAX_ITERATIONS: "The agent has taken too many steps.",
  MODEL_FILTERED: DECLINED,
  MODEL_RATE_LIMIT: TRY_AGAIN,
  MODEL_REFUSED: DECLINED,
  MODEL_UNAVAILABLE: TRY_AGAIN,
  VALUE_TOO_LARGE: "This is too large.",
};

export const SOMETHING_FAILED = "Something has gone wrong on the server.";

/** What follows these, in a tool's result, is the text of an error. */
const TOOL_FAILURE = /((?:^|\n)\[tool error\]|^tool '[^\n]*?' failed:) .*/s;

export const isToolFailure = (text: string): boolean => TOOL_FAILURE.test(text);

const HOLDS_SECRETS = /\[tool error\]|' failed: |"system\\*"|"session\\*"/;

export function parseIfJson(text: string): unknown {
  try {
    return /^\s*[[{]/.test(text) ? JSON.parse(text) : text;
  } catch {
    return text;
  }
}

export class Redactor {
  private readonly isOn: boolean;

  constructor(private readonly access: Access) {
    this.isOn = access.caller.user !== undefined;
  }

  error(error: ErrorData): ErrorData {
    if (!this.isOn) return error;
    const code = ownCodeOf(error) ?? "NODE_FAILED";
    const message = this.access.settings.describeError?.({ code, message: error.message }) ?? SENTENCES[code];
    return { name: "MyelinError", code, message: message ?? SOMETHING_FAILED, path: error.path };
  }

  text(text: string): string {
    if (!this.isOn) return text;
    // The result of a runnable that is a tool is JSON text, and may hold a whole conversation.
    const inner = HOLDS_SECRETS.test(text) ? parseIfJson(text) : text;
    return inner === text ? text.replace(TOOL_FAILURE, `$1 ${SOMETHING_FAILED}`) : JSON.stringify(this.value(inner));
  }

  /** Of a node or a run. An agent's result loses its session values too, which may hold the server's secrets. */
  value(value: unknown): unknown {
    if (!this.isOn) return value;
    if (typeof value === "string") return this.text(value);
    if (Array.isArray(value)) return value.map((item) => this.value(item));
    if (!isPlainObject(value)) return value;
    if (isMessage(value) && value.role === "system") return { role: "system", content: "" };
    const isResult = typeof value.text === "string" && Array.isArray(value.messages);
    const entries = Object.entries(value).filter(([key]) => !(isResult && key === "session"));
    return Object.fromEntries(entries.map(([key, inner]) => [key, this.value(inner)]));
  }

  /** Of an event, or a run's status. */
  report<Report extends object>(report: Report): Report {
    if (!this.isOn) return report;
    const { error, undoErrors, running, blocked, type } = report as {
      error?: ErrorData;
      undoErrors?: ErrorData[];
      running?: { lastError?: string }[];
      blocked?: object[];
      type?: string;
    };
    const reason = "It waits for the server's code to be deployed.";
    return {
      ...(this.value(report) as Report),
      ...(error && { error: this.error(error) }),
      ...(undoErrors && { undoErrors: undoErrors.map((inner) => this.error(inner)) }),
      ...(running && {
        running: running.map((node) => (node.lastError ? { ...node, lastError: SOMETHING_FAILED } : node)),
      }),
      ...(blocked && { blocked: blocked.map((node) => ({ ...node, reason })) }),
      ...(type === "node-block" && { reason }),
    };
  }
}
