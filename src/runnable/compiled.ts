// What a runnable holds: its plan, and its functions by path.

import { invalidOption } from "../errors/myelin-error.js";
import type { RunnablePlan } from "../format/index.js";
import type { Schema } from "../json/standard-schema.js";
import { checkDurability, type DurabilityOptions } from "./durability.js";
import type { Outline } from "./graph-info.js";
import type { Runnable } from "./runnable.js";
import type { TaskHandler } from "./task-context.js";

/** The user's functions by path: the half of a runnable that is not JSON. */
export interface Code {
  readonly handler?: TaskHandler;
  /** Must equal the shape that a run's plan pinned, or the handler counts as missing. */
  readonly shape?: string;
  readonly children?: ReadonlyMap<string, Code>;
}

export interface Compiled extends Readonly<DurabilityOptions> {
  readonly plan: RunnablePlan;
  readonly code: Code;
  readonly input?: Schema;
  /** For an agent: what it takes when it runs as a turn loop. */
  readonly loopInput?: Schema;
  /** Its code turns the dates in its input back from their text, so a run may record them as that. */
  readonly revivesInput?: boolean;
  readonly output?: Schema;
  /** What its builder knows and its plan does not. */
  readonly outline: () => Outline;
  readonly isRetired?: true;
}

const COMPILED = Symbol.for("myelin.compiled");

export function defineRunnable<Input, Output>(compiled: Compiled, description?: string): Runnable<Input, Output> {
  checkDurability(compiled.durability);
  const runnable = Object.defineProperty({ name: compiled.plan.name, description }, COMPILED, { value: compiled });
  return Object.freeze(runnable) as Runnable<Input, Output>;
}

/**
 * Marks an earlier version of a runnable, so that a worker can serve it beside the current version. It starts no new
 * runs. Open runs use it for the functions that the current version lacks. Remove it when those runs have ended.
 *
 * @example
 * ```ts
 * const before = chain("greet").append((name: string) => `Hi ${name}`, { key: "hi" }).compile();
 * const current = chain("greet").append((name: string) => `Hello ${name}`, { key: "hello" }).compile();
 * await createWorker({ runnables: [current, retired(before)] });
 * ```
 */
export function retired(runnable: Runnable): Runnable<never, never> {
  return defineRunnable({ ...compiledOf(runnable), isRetired: true });
}

export const isCurrent = (runnable: Runnable): boolean => !compiledOf(runnable).isRetired;

export function isRunnable(value: unknown): value is Runnable {
  return typeof value === "object" && value !== null && COMPILED in value;
}

export function compiledOf(runnable: Runnable): Compiled {
  if (isRunnable(runnable)) return (runnable as unknown as { [COMPILED]: Compiled })[COMPILED];
  throw invalidOption("Expected a runnable. A graph becomes one when you call its compile().");
}
