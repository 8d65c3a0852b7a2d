import type { ErrorData } from "../format/index.js";
import { type ErrorCode, isMyelinError, MyelinError, type MyelinErrorOptions, messageOf } from "./myelin-error.js";

const MAX_CAUSES = 8;
const MAX_MESSAGE_LENGTH = 8000;
const located = new WeakSet<object>();

export function locatedError(options: MyelinErrorOptions): MyelinError {
  const error = new MyelinError(options);
  located.add(error);
  return error;
}

export function runError(code: ErrorCode, path: readonly string[], message: string, cause?: ErrorData): ErrorData {
  return { name: "MyelinError", code, message, path, located: true, ...(cause && { cause }) };
}

export function ownCodeOf({ name, code }: ErrorData): ErrorCode | undefined {
  return name === "MyelinError" ? (code as ErrorCode) : undefined;
}

/** Says where a failure arose, unless it says so already. */
export function locate(error: ErrorData, code: ErrorCode, path: readonly string[], subject: string): ErrorData {
  return error.located ? error : runError(code, path, `${subject} failed: ${error.message}`, error);
}

export function toErrorData(error: unknown, depth = 0): ErrorData {
  const text = messageOf(error);
  const message = text.length > MAX_MESSAGE_LENGTH ? `${text.slice(0, MAX_MESSAGE_LENGTH)}…` : text;
  if (typeof error !== "object" || error === null) return { name: "Error", message };
  const data: ErrorData = { name: nameOf(error), message };
  if ("code" in error && typeof error.code === "string") data.code = error.code;
  if (isMyelinError(error)) data.path = error.path;
  if (located.has(error)) data.located = true;
  if ("cause" in error && error.cause != null && depth < MAX_CAUSES) data.cause = toErrorData(error.cause, depth + 1);
  return data;
}

/** Most subclasses of Error never set `name`; their class tells more. */
function nameOf(error: object): string {
  if ("name" in error && typeof error.name === "string" && error.name !== "Error") return error.name;
  return (error instanceof Error && error.constructor.name) || "Error";
}

export function fromErrorData(data: ErrorData): Error {
  const cause = data.cause && fromErrorData(data.cause);
  if (data.name === "MyelinError") {
    return new MyelinError({ code: data.code as ErrorCode, message: data.message, path: data.path, cause });
  }
  const error = new Error(data.message, cause && { cause });
  return Object.assign(error, { name: data.name }, data.code === undefined ? {} : { code: data.code });
}

/** For an error that goes back into the run it came from. */
export function rethrowable(data: ErrorData): Error {
  const error = fromErrorData(data);
  if (data.located) located.add(error);
  return error;
}

export function timeoutError(silent: boolean): ErrorData {
  const message = silent
    ? "its worker died, or was silent for longer than heartbeatTimeout"
    : "it ran for longer than its timeout";
  return { name: "MyelinError", code: "TIMEOUT", message };
}
