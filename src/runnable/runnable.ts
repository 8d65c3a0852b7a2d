import type { ZodType } from "zod";
import type { CallSpec } from "../callbacks/open-call.js";
import type { Outline } from "../compose/info.js";
import { assertSize, checkAim, checkCallOptions } from "../engine/index.js";
import { checkCount, invalidOption, MyelinError } from "../errors/myelin-error.js";
import {
  type CustomAgentYield,
  FORMAT_VERSION,
  type HandlerResult,
  type LogReference,
  type MemoryCondition,
  type RunnablePlan,
  type RunOptions,
  type RunStart,
  type TaskInput,
} from "../format/index.js";
import { assertJson, copyJson, isPlainObject } from "../json/json.js";
import { check } from "../json/schema.js";
import type { Context } from "./context.js";
import type { StoreView } from "./store-view.js";

/** One invocation of a task's function, as the worker offers it to a handler. */
export interface TaskContext {
  readonly task: TaskInput;
  readonly ctx: Context;
  /** The attempt within this activity, which is what a retry policy counts. `ctx.attempt` adds hand-backs. */
  readonly activityAttempt: number;
  /** Passes a chunk to the run's followers. */
  emit(chunk: unknown): void;
  /** For a neuron. */
  readonly brain: BrainAccess;
  /** For the tasks of an agent, its own store. Elsewhere, the state. */
  readonly values: StoreView;
  /** Copies of those two whose writes go nowhere. */
  scratchStores(): { session: StoreView; values: StoreView };
  /** It is entered only to find a runnable that it calls, and must do nothing new. */
  readonly isSearching: boolean;
  readonly journal: JournalAccess;
  readLog(reference: LogReference): Promise<readonly unknown[]>;
  /** For a custom agent: records what `utter` gives, unless an earlier invocation has come this far. */
  say(utter: () => Promise<CustomAgentYield>): Promise<void>;
  /** Reports the task's main call to callbacks. */
  observe<Returned>(call: CallSpec, input: unknown, work: () => Returned): Promise<Awaited<Returned>>;
  /** Ends this attempt for followers, and has the task entered again in a new activity. The promise never settles. */
  tryAgain(error: unknown, delayMs: number): Promise<never>;
  /** Fails this attempt past every `catch` in the user's code. The promise never settles. */
  fail(error: unknown, retry?: RetryVerdict): Promise<never>;
}

/** For a handler that must remember how far it has come without wrapping its work in a step, because the work may wait. */
export interface JournalAccess {
  recall<Value>(key: string): Promise<Value | undefined>;
  /** Records the value with the invocation's writes so far. Unless `atOnce`, that happens only if the invocation ends in a wait. */
  save(key: string, value: unknown, options: { atOnce: boolean }): Promise<void>;
  /** Gives the latest savepoint, and puts the invocation where it was then. */
  resume<Value>(key: string): Promise<Value | undefined>;
}

export interface BrainAccess {
  readonly memory: StoreView;
  /** Commits the writes so far, and fires the group that `select` names for the memory as it is now. */
  cast(select: (memory: StoreView) => Promise<string>): Promise<void>;
  waitFor(condition: MemoryCondition): Promise<unknown>;
}

export interface RetryVerdict {
  retryable: boolean;
  delayMs?: number;
}

export type TaskHandler = (taskContext: TaskContext) => Promise<HandlerResult>;

/** The user's functions by path: the half of a runnable that is not JSON. */
export interface Code {
  readonly handler?: TaskHandler;
  /** Must equal the shape that a run's plan pinned, or the handler counts as missing. */
  readonly shape?: string;
  readonly children?: ReadonlyMap<string, Code>;
}

export interface Compiled {
  readonly plan: RunnablePlan;
  readonly code: Code;
  readonly input?: ZodType;
  readonly output?: ZodType;
  /** What its builder knows and its plan does not. */
  readonly outline: () => Outline;
  readonly isRetired?: true;
}

const COMPILED = Symbol.for("myelin.compiled");
declare const TYPES: unique symbol;

/** A graph, chain, workflow, brain, batch, tools node or agent: something a worker can run, and another runnable can use. */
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

/**
 * An earlier version of a runnable, to serve beside the current one until its runs have ended. It starts no run, and
 * lends open runs the functions that the current version lacks.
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

/** The options that a run records, and no others. Those that can be checked only against a plan need one. */
export function checkRunOptions(given: RunOptions | undefined, plan: RunnablePlan | undefined): RunOptions {
  const {
    maxSteps,
    segmentEvents,
    maxValueBytes,
    maxDepth,
    callOptions,
    longLived,
    session,
    enableStreaming,
    callbacks,
  } = given ?? {};
  const counts = { maxSteps, segmentEvents, maxValueBytes, maxDepth };
  for (const [name, count] of Object.entries(counts)) if (count !== undefined) checkCount(count, name);
  assertJson(callOptions, "callOptions");
  assertJson(session, "The session");
  if (session !== undefined && !isPlainObject(session)) throw invalidOption("session must be an object of values.");
  if (
    callbacks !== undefined &&
    !(Array.isArray(callbacks) && callbacks.every((aim) => typeof aim?.handler === "string"))
  ) {
    throw invalidOption(
      "callbacks must be a list of handlers or their names, each perhaps as { handler, path, agents }.",
    );
  }
  if (plan) checkCallOptions(plan, callOptions);
  if (plan) for (const aim of callbacks ?? []) checkAim(plan, aim, "A callback");
  if (plan && longLived && plan.kind !== "brain") throw invalidOption(`"${plan.name}" is not a brain.`);
  return copyJson({ ...counts, callOptions, longLived, session, enableStreaming, callbacks });
}

/** A run's first step: checks the input and the options, and gives the plan that the run will keep to. */
export async function prepareRun(
  runnable: Runnable,
  runKey: string,
  input: unknown,
  given: RunOptions | undefined,
  version = FORMAT_VERSION,
): Promise<RunStart> {
  const { plan } = compiledOf(runnable);
  const options = checkRunOptions(given, plan);
  // A long-lived brain gets its memory later, so its schema for a run's input does not apply.
  const accepted = options.longLived ? input : await acceptInput(runnable, input);
  assertSize(accepted, `The input of "${plan.name}"`, [], { version, options });
  return { version, runKey, plan, input: accepted, options };
}
