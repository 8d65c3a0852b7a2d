// What a task's handler works with. A handler is Myelin's code around a function of the user's.

import type { CallSpec } from "../callbacks/open-call.js";
import type { CustomAgentYield, HandlerResult, LogReference, MemoryCondition, TaskInput } from "../format/index.js";
import type { Context } from "./context.js";
import type { Playback, Tracing } from "./playback.js";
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
  /** What follows must not run twice, so a model call in it goes ahead where a budget would have it wait. */
  forbidBudgetWait(): void;
  readonly journal: JournalAccess;
  /** Absent in a run of version 1, in an inline run and in a rerun. */
  readonly trace?: Tracing;
  /** Only in a rerun. */
  readonly playback?: Playback;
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
  cast(select?: (memory: StoreView) => Promise<string>): Promise<void>;
  waitFor(condition: MemoryCondition): Promise<unknown>;
}

export interface RetryVerdict {
  retryable: boolean;
  delayMs?: number;
}

export type TaskHandler = (taskContext: TaskContext) => Promise<HandlerResult>;

/** Reads a stream to its end, and passes each chunk on to followers as it comes. */
export async function collect<Chunk>(taskContext: TaskContext, stream: AsyncIterable<Chunk>): Promise<Chunk[]> {
  const chunks: Chunk[] = [];
  for await (const chunk of stream) {
    // Throwing here closes a generator that pays no heed to the signal.
    taskContext.ctx.signal.throwIfAborted();
    chunks.push(chunk);
    taskContext.emit(chunk);
  }
  return chunks;
}
