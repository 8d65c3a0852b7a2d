import { MyelinError } from "../errors/myelin-error.js";

/** True for object literals of any realm: the workflow sandbox has an `Object` of its own. */
export function isPlainObject(value: unknown): value is Record<string, unknown> {
  if (typeof value !== "object" || value === null) return false;
  const prototype = Object.getPrototypeOf(value);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

/** Plain assignment would take the key `__proto__` for the prototype. */
export function setOwn(target: object, key: string, value: unknown): void {
  Object.defineProperty(target, key, { value, enumerable: true, writable: true, configurable: true });
}

export function getOwn<Value>(source: Readonly<Record<string, Value>>, key: string): Value | undefined {
  return Object.hasOwn(source, key) ? source[key] : undefined;
}

export function copyJson<Value>(value: Value): Value {
  return value === undefined ? value : JSON.parse(JSON.stringify(value));
}

/** The same text for equal values, whatever the order of their keys. */
export function canonicalJson(value: unknown): string {
  const sortKeys = (_key: string, part: unknown): unknown =>
    isPlainObject(part) ? Object.fromEntries(Object.entries(part).sort(([a], [b]) => (a < b ? -1 : 1))) : part;
  return JSON.stringify(value, sortKeys) ?? "";
}

export function formatFieldPath(keys: readonly PropertyKey[]): string {
  const parts = keys.map((key) => {
    if (typeof key === "number") return `[${key}]`;
    return /^[\p{L}_$][\p{L}\d_$]*$/u.test(String(key)) ? `.${String(key)}` : `[${JSON.stringify(String(key))}]`;
  });
  return parts.join("").replace(/^\./, "");
}

export function describeType(value: unknown): string {
  if (value === null || value === undefined) return String(value);
  if (Array.isArray(value)) return "an array";
  if (isPlainObject(value)) return "an object";
  if (typeof value === "bigint") return "a BigInt";
  const name = typeof value === "object" ? value.constructor?.name || "class instance" : typeof value;
  return `${/^[aeio]/i.test(name) ? "an" : "a"} ${name}`;
}

/** Well short of where the recursion in `JSON.stringify` overflows the stack. */
const MAX_LEVELS = 500;

/**
 * Names the first part of a value that would not come back from JSON as it went in.
 * `undefined` is fine as the whole value and as a property, where it means "absent".
 */
export function findJsonProblem(value: unknown, { allowToJson = false } = {}): string | undefined {
  const keys: (string | number)[] = [];
  const ancestors = new Set<object>();

  function visit(part: unknown): string | undefined {
    if (part === null || typeof part === "string" || typeof part === "boolean") return undefined;
    if (part === undefined) return typeof keys.at(-1) === "number" ? "undefined" : undefined;
    if (typeof part === "number") return Number.isFinite(part) ? undefined : String(part);
    if (allowToJson && typeof (part as { toJSON?: unknown }).toJSON === "function") return undefined;
    if (!Array.isArray(part) && !isPlainObject(part)) return describeType(part);
    if (ancestors.has(part)) return "a cycle";
    if (keys.length === MAX_LEVELS) {
      keys.length = 3;
      return `more than ${MAX_LEVELS} levels of nesting`;
    }
    ancestors.add(part);
    for (const [key, child] of Array.isArray(part) ? part.entries() : Object.entries(part)) {
      keys.push(key);
      const problem = visit(child);
      if (problem) return problem;
      keys.pop();
    }
    ancestors.delete(part);
    return undefined;
  }

  const problem = visit(value);
  return problem && keys.length > 0 ? `${problem} at ${formatFieldPath(keys)}` : problem;
}

export function notJsonMessage(subject: string, problem: string): string {
  return `${subject} holds ${problem}, which JSON cannot carry. Convert it to plain objects, arrays, strings, numbers or booleans.`;
}

export function assertJson(value: unknown, subject: string, options?: { allowToJson: boolean }): void {
  const problem = findJsonProblem(value, options);
  if (problem) throw new MyelinError({ code: "NOT_JSON", message: notJsonMessage(subject, problem) });
}

/** An option that is given as `undefined` must not hide the configured one. */
export function withoutUndefined<Options extends object>(options: Options): Partial<Options> {
  return Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined)) as Partial<Options>;
}
