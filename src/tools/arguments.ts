// A call's arguments are judged by the tool's `input`, or else by its JSON Schema.

import { invalidOption, messageOf } from "../errors/myelin-error.js";
import { findSchemaProblem } from "../json/json-schema.js";
import { type Checked, check } from "../json/schema.js";
import { shorten } from "../text/shorten.js";
import type { Tool } from "./tool.js";

/** A tool with an empty schema takes anything, even text that is not JSON. */
export function hasSchema({ input, parameters }: Tool): boolean {
  return input !== undefined || Object.keys(parameters).length > 0;
}

export async function checkArguments(tool: Tool, value: unknown): Promise<Checked<unknown>> {
  if (tool.input || !hasSchema(tool)) return check(tool.input, value);
  try {
    const problem = findSchemaProblem(tool.parameters, value);
    return problem ? { ok: false, problem } : { ok: true, value };
  } catch (error) {
    const [reason] = messageOf(error).split("\n");
    throw invalidOption(`The JSON Schema of tool "${tool.name}" cannot be applied: ${reason}`);
  }
}

export function parseArguments(text: string): { input: unknown; problem?: string } {
  try {
    return { input: text.trim() === "" ? {} : JSON.parse(text) };
  } catch (error) {
    return { input: text, problem: `${shorten(text, 200)} is not valid JSON (${messageOf(error)})` };
  }
}
