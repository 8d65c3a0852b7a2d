import {
  type ErrorCode,
  isMyelinError,
  MyelinError,
  type MyelinErrorOptions,
  messageOf,
  propertyOf,
} from "../errors/myelin-error.js";
import type { ErrorData } from "../format/index.js";
import { copyJson, findJsonProblem, setOwn } from "../json/json.js";
import { wellFormed } from "../text/shorten.js";

export const MAX_CAUSES = 8;
const MAX_MESSAGE_LENGTH = 8000;
const MAX_NAME_LENGTH = 200;
/** Of an error and all its causes. */
const MAX_FIELD_CHARACTERS = 16_000;

/** An HTTP client's error often holds the headers of its request, and the AI SDK's the prompt. Neither is for history. */
const CONFIDENTIAL = /^((proxy-)?authorization|(set-)?cookie|(x-[a-z]*-?)?api[-_]?key|requestBodyValues)$/i;

/** What is not among an error's fields, because its data holds it elsewhere or not at all. */
const ERROR_KEYS = ["name", "message", "stack", "cause"];
const CODED_KEYS = [...ERROR_KEYS, "code"];
const MYELIN_KEYS = [...CODED_KEYS, "path", "retryable", "retryAfterMs"];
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

/** It never throws, and its texts are short and well formed. With `withFields` it keeps the error's own JSON too. */
export function toErrorData(error: unknown, { withFields = false } = {}): ErrorData {
  const budget = { characters: withFields ? MAX_FIELD_CHARACTERS : 0 };
  const describe = (thrown: unknown, depth: number): ErrorData => {
    const message = cut(messageOf(thrown), MAX_MESSAGE_LENGTH);
    if (typeof thrown !== "object" || thrown === null) return { name: "Error", message };
    const data: ErrorData = { name: cut(nameOf(thrown), MAX_NAME_LENGTH), message };
    const [code, path, cause] = ["code", "path", "cause"].map((key) => propertyOf(thrown, key));
    if (typeof code === "string") data.code = cut(code, MAX_NAME_LENGTH);
    if (isMyelinError(thrown) && Array.isArray(path)) data.path = path.filter((key) => typeof key === "string");
    if (located.has(thrown)) data.located = true;
    const fields = fieldsOf(thrown, budget, isMyelinError(thrown) ? MYELIN_KEYS : data.code ? CODED_KEYS : ERROR_KEYS);
    if (fields) data.fields = fields;
    if (cause != null && depth < MAX_CAUSES) data.cause = describe(cause, depth + 1);
    return data;
  };
  return describe(error, 0);
}

const cut = (text: string, length: number): string =>
  wellFormed(text.length > length ? `${text.slice(0, length)}…` : text);

/** Most subclasses of Error never set `name`; their class tells more. */
export function nameOf(error: object): string {
  const name = propertyOf(error, "name");
  if (typeof name === "string" && name !== "Error") return name;
  const className = name === "Error" && propertyOf(propertyOf(error, "constructor"), "name");
  return typeof className === "string" && className !== "Object" ? className || "Error" : "Error";
}

/** The own properties that are JSON, in their order, for as long as they fit the budget. */
export function fieldsOf(
  error: object,
  budget: { characters: number },
  except: readonly string[],
  keys = budget.characters > 0 ? keysOf(error) : [],
): Record<string, unknown> | undefined {
  const fields: [string, unknown][] = [];
  for (const key of keys) {
    const text = except.includes(key) || CONFIDENTIAL.test(key) ? undefined : jsonOf(propertyOf(error, key));
    if (text === undefined || key.length + text.length > budget.characters) continue;
    budget.characters -= key.length + text.length;
    fields.push([key, JSON.parse(text, (name, part) => (CONFIDENTIAL.test(name) ? undefined : part))]);
  }
  return fields.length > 0 ? Object.fromEntries(fields) : undefined;
}

/** The items of what was thrown, if that is a list that can be read. */
export function listOf(thrown: unknown): unknown[] {
  try {
    return Array.isArray(thrown) ? [...thrown] : [];
  } catch {
    return [];
  }
}

function keysOf(thrown: object): string[] {
  try {
    return Array.isArray(thrown) || ArrayBuffer.isView(thrown) ? [] : Object.keys(thrown);
  } catch {
    return [];
  }
}

/** Gives nothing for a value that would not come back from JSON as it went in. */
export function jsonOf(value: unknown): string | undefined {
  try {
    return findJsonProblem(value) ? undefined : JSON.stringify(value);
  } catch {
    return undefined;
  }
}

/** Gives nothing if the error has no stack that is text. */
export function stackOf(error: unknown): string | undefined {
  // What a condition, a handler or a hook throws is wrapped in an error that says where, and whose frames are Myelin's.
  const cause = located.has(error as object) ? propertyOf(error, "cause") : undefined;
  const given = propertyOf(cause, "stack") ?? propertyOf(error, "stack");
  if (typeof given !== "string") return undefined;
  // `myelin dev` tells the loads of a file apart by this suffix of its URL.
  const stack = given.replace(/[?&]myelin-load=\d+/g, "");
  // A stack begins with the whole message, and what matters is at its end.
  const half = MAX_MESSAGE_LENGTH / 2;
  return wellFormed(stack.length > 2 * half ? `${stack.slice(0, half)}…${stack.slice(-half)}` : stack);
}

export function fromErrorData(data: ErrorData): Error {
  const { name, message, code, path, fields = {}, undoErrors } = data;
  const cause = data.cause && fromErrorData(data.cause);
  const error =
    name === "MyelinError"
      ? new MyelinError({ code: code as ErrorCode, message, path, cause })
      : Object.assign(new Error(message, cause && { cause }), { name }, code === undefined ? {} : { code });
  for (const [key, value] of Object.entries(fields)) setOwn(error, key, copyJson(value));
  return undoErrors ? Object.assign(error, { undoErrors: undoErrors.map(fromErrorData) }) : error;
}

export const isLocated = (error: object): boolean => located.has(error);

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
