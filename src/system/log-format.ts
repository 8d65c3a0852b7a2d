import { invalidOption } from "../errors/myelin-error.js";
import { readVariable } from "./environment.js";

export function logsAsJson(): boolean {
  const format = readVariable("MYELIN_LOG_FORMAT") ?? "text";
  if (/^(json|text)$/i.test(format)) return format.toLowerCase() === "json";
  throw invalidOption(`MYELIN_LOG_FORMAT must be json or text, not "${format}".`);
}

function toWritable(_key: string, value: unknown): unknown {
  if (typeof value === "bigint") return String(value);
  return value instanceof Error ? { name: value.name, message: value.message, stack: value.stack } : value;
}

/** One line of the JSON log, with its line break. */
export function jsonLine(level: string, message: string, fields: object = {}, time = new Date()): string {
  const head = { time, level: level.toLowerCase(), message };
  try {
    // Twice, so that these come first and no field replaces them.
    return `${JSON.stringify({ ...head, ...fields, ...head }, toWritable)}\n`;
  } catch {
    // A field is circular.
    return `${JSON.stringify(head)}\n`;
  }
}
