import type { ZodType } from "zod";
import type { Context } from "./context.js";
import type { RunnablePlan } from "./engine/plan.js";
import type { LogReference, TaskInput, TaskResult } from "./engine/protocol.js";
import { invalidOption, MyelinError } from "./errors.js";
import { assertJson } from "./json.js";
import { check } from "./schema.js";

/** One entry into a task's function, as the worker offers it to a handler. */
export interface Entry {
  readonly task: TaskInput;
  readonly ctx: Context;
  /** The attempt within this activity, which is what a retry policy counts. `ctx.attempt` adds hand-backs. */
  readonly activityAttempt: number;
  /** Passes a chunk to the run's followers. */
  emit(chunk: unknown): void;
  readLog(reference: LogReference): Promise<readonly unknown[]>;
  /** Fails this attempt past every `catch` in the user's code. The promise never settles. */
  fail(error: unknown, retry?: RetryVerdict): Promise<never>;
}

export interface RetryVerdict {
  retryable: boolean;
  delayMs?: number;
}

export type Handler = (entry: Entry) => Promise<TaskResult>;

/** The user's functions by path: the half of a runnable that is not JSON. */
export interface Code {
  readonly handler?: Handler;
  /** Must equal the shape that a run's plan pinned, or the handler counts as missing. */
  readonly shape?: string;
  readonly children?: ReadonlyMap<string, Code>;
}

export interface Compiled {
  readonly plan: RunnablePlan;
  readonly code: Code;
  readonly input?: ZodType;
  readonly output?: ZodType;
}

const COMPILED = Symbol.for("myelin.compiled");
declare const TYPES: unique symbol;

/** A graph, batch, tools node or agent: something a worker can run, and another runnable can use. */
export interface Runnable<Input = never, Output = unknown> {
  readonly name: string;
  readonly description: string | undefined;
  /** Carries the types; there is no such property at run time. */
  readonly [TYPES]: (input: Input) => Output;
}

export function defineRunnable<Input, Output>(compiled: Compiled, description?: string): Runnable<Input, Output> {
  const runnable = Object.defineProperty({ name: compiled.plan.name, description }, COMPILED, { value: compiled });
  return Object.freeze(runnable) as Runnable<Input, Output>;
}

export function isRunnable(value: unknown): value is Runnable {
  return typeof value === "object" && value !== null && COMPILED in value;
}

export function compiledOf(runnable: Runnable): Compiled {
  if (isRunnable(runnable)) return (runnable as unknown as { [COMPILED]: Compiled })[COMPILED];
  throw invalidOption("Expected a runnable. A graph becomes one when you call its compile().");
}

/** The input as a run records it: checked, and with the schema's defaults applied. */
export async function acceptInput(runnable: Runnable, input: unknown): Promise<unknown> {
  const checked = await check(compiledOf(runnable).input, input);
  if (!checked.ok) {
    throw new MyelinError({
      code: "INVALID_INPUT",
      message: `Invalid input for "${runnable.name}": ${checked.problem}`,
    });
  }
  assertJson(checked.value, `The input of "${runnable.name}"`);
  return checked.value;
}
