// A step's error as the journal keeps it, so that the function catches the same in every invocation.

import { isMyelinError, messageOf, propertyOf } from "../errors/myelin-error.js";
import {
  fieldsOf,
  isLocated,
  jsonOf,
  listOf,
  MAX_CAUSES,
  nameOf,
  rethrowable,
  toErrorData,
} from "../failures/error-data.js";
import type { CaughtError } from "../format/index.js";
import { copyJson, setOwn } from "../json/json.js";
import type { StepOptions } from "../runnable/context.js";
import { shorten } from "../text/shorten.js";

type ErrorClasses = NonNullable<StepOptions["errors"]>;

const BUILT_IN: ErrorClasses = [
  TypeError,
  RangeError,
  SyntaxError,
  ReferenceError,
  URIError,
  EvalError,
  AggregateError,
];
/** Of each message, and of all the fields. */
const MAX_CHARACTERS = 500_000;
const MAX_AGGREGATED = 20;

/** Where the record cannot be like the error, it makes the error like the record: in its name, and a huge message. */
export function recordError(error: unknown, classes: ErrorClasses = []): CaughtError {
  const budget = { characters: MAX_CHARACTERS };
  const record = (thrown: unknown, depth: number): CaughtError => {
    const json = thrown === undefined ? "" : jsonOf(thrown);
    if (json !== undefined && json.length <= MAX_CHARACTERS) {
      return { ...toErrorData(thrown), thrown: { value: copyJson(thrown) } };
    }
    if (typeof thrown !== "object" || thrown === null) return toErrorData(thrown);

    const [own, code, cause] = ["message", "code", "cause"].map((key) => propertyOf(thrown, key));
    const name = nameOf(thrown);
    const message = shorten(typeof own === "string" ? own : messageOf(thrown), MAX_CHARACTERS);
    for (const [key, value] of Object.entries({ name, message }))
      if (propertyOf(thrown, key) !== value) hide(thrown, key, value);
    const fields = fieldsOf(thrown, budget, ["message", "stack", "cause"]);
    const errors = depth === 0 && !fields?.errors ? listOf(propertyOf(thrown, "errors")).slice(0, MAX_AGGREGATED) : [];
    return {
      name,
      message,
      code: typeof code === "string" ? code : undefined,
      path: isMyelinError(thrown) ? thrown.path : undefined,
      located: isLocated(thrown) || undefined,
      fields: typeof code === "number" && Number.isFinite(code) ? { ...fields, code } : fields,
      hiddenFields: fieldsOf(thrown, budget, ["name", "message", "stack", "cause"], hiddenKeysOf(thrown)),
      errors: errors.length > 0 ? errors.map((inner) => record(inner, depth + 1)) : undefined,
      className: classOf(thrown, [...classes, ...BUILT_IN])?.name,
      cause: cause !== undefined && depth < MAX_CAUSES ? record(cause, depth + 1) : undefined,
    };
  };
  return record(error, 0);
}

export function replayError({ cause, thrown, ...caught }: CaughtError, classes: ErrorClasses = []): unknown {
  if (thrown) return copyJson(thrown.value);
  const { name, className, fields = {}, hiddenFields = {}, errors } = caught;
  const error = rethrowable({ ...caught, fields: undefined });
  const known = [...classes, ...BUILT_IN].find((candidate) => candidate.name === className);
  // Its constructor is not run again, since what that was given is not known.
  if (known) Object.setPrototypeOf(error, known.prototype);
  hide(error, "name", name);
  for (const [key, value] of Object.entries(hiddenFields)) hide(error, key, copyJson(value));
  if (errors)
    hide(
      error,
      "errors",
      errors.map((inner) => replayError(inner, classes)),
    );
  if (cause) hide(error, "cause", replayError(cause, classes));
  for (const [key, value] of Object.entries(fields)) setOwn(error, key, copyJson(value));
  return error;
}

/** A getter over a private field would throw on an instance that no constructor has made, so its value is kept. */
function hiddenKeysOf(error: object): string[] {
  const keys: string[] = [];
  try {
    for (let holder = error; Object.getPrototypeOf(holder) !== null; holder = Object.getPrototypeOf(holder)) {
      const properties = Object.entries(Object.getOwnPropertyDescriptors(holder));
      for (const [key, { enumerable, get }] of properties) if (holder === error ? !enumerable : get) keys.push(key);
    }
  } catch {
    // It refuses to be looked at.
  }
  return keys;
}

/** The nearest in its chain of prototypes. */
function classOf(error: object, classes: ErrorClasses): ErrorClasses[number] | undefined {
  try {
    const fitting = classes.filter((candidate) => error instanceof candidate);
    return fitting.find((candidate) => !fitting.some(({ prototype }) => prototype instanceof candidate));
  } catch {
    return undefined;
  }
}

/** As `Error` sets its own properties. An error that refuses stays as it is. */
function hide(error: object, key: string, value: unknown): void {
  try {
    Object.defineProperty(error, key, { value, enumerable: false, writable: true, configurable: true });
  } catch {}
}
