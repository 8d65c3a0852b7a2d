import { matchAnswers } from "../src/engine/index.js";
import { MyelinError, quoteAll } from "../src/errors/myelin-error.js";
import type { Answer, JsonSchema, RunState } from "../src/format/index.js";
import { assertJson } from "../src/json/json.js";
import { findCertainProblem } from "../src/json/json-schema.js";

/** Refuses what the run is sure to refuse, without troubling it. Each answer that passes gets its interrupt's id. */
export function checkAnswers(state: RunState, answers: readonly Answer[]): Answer[] {
  const matches = matchAnswers(state, answers);
  if (!Array.isArray(matches)) throw new MyelinError(matches);
  return matches.map(({ frame, value }) => {
    const { id, schema, path } = frame.data.point;
    assertJson(value, `The answer to "${id}"`);
    const problem = schema && findProblem(schema, value, frame.data.needsValue);
    if (!problem) return { id, value };
    const message = `The answer to "${id}" does not fit its schema: ${problem} Open interrupts: ${quoteAll(Object.keys(state.interrupts))}.`;
    throw new MyelinError({ code: "INVALID_ANSWER", path, message });
  });
}

function findProblem(schema: JsonSchema, value: unknown, needsValue: boolean | undefined): string | undefined {
  if (value !== undefined) return findCertainProblem(schema, value);
  // JSON Schema cannot say that a value is optional, and a worker of version 1 does not say so either.
  return needsValue || (schema.required && !("default" in schema)) ? "It has no value." : undefined;
}
