// A neuron on the worker: its processor, and then the selector that names its cast group.

import { callBody, callFunction } from "../compose/node-function.js";
import { MyelinError, messageOf } from "../errors/myelin-error.js";
import type { HandlerResult } from "../format/index.js";
import { canonicalJson, getOwn, isPlainObject } from "../json/json.js";
import { warnOfUnknown } from "../options/unknown-options.js";
import type { Context, ItemOf, KeyOf } from "../runnable/context.js";
import { isWiring, onlyCalls } from "../runnable/playback.js";
import type { Runnable } from "../runnable/runnable.js";
import type { StoreView } from "../runnable/store-view.js";
import type { TaskContext } from "../runnable/task-context.js";
import { extendContext } from "../tasks/forwarded-fields.js";

export type Labels = Readonly<Record<string, string>>;
type AnyMemory = Record<string, unknown>;

/** Read access to a brain's memory, as a selector gets it. Each read returns a copy. */
export interface BrainReader<Memory = AnyMemory> {
  readonly neuronId: string;
  /** The `labels` that were given to `addNeuron`. */
  readonly neuronLabels: Labels;
  /** The `labels` that were given to `brainprint`. */
  readonly brainLabels: Labels;
  /** Returns the value of one key, or `undefined` if the key does not exist. */
  getMemory<Key extends keyof Memory & string>(key: Key): Memory[Key];
  /** Returns the whole memory. */
  getMemory(): Memory;
  hasMemory(key: string): boolean;
}

/**
 * A processor's argument. It has everything in a node's `ctx`, and methods for the brain's memory.
 *
 * A processor sees the memory as it was when the processor started, plus its own writes. Those writes are saved
 * together when it succeeds. To reuse another processor, call it with this object. To run another brain, even one that
 * you have just built, use `call`.
 */
export interface BrainContext<Memory = AnyMemory> extends BrainReader<Memory>, Context {
  /** Sets the given keys, and keeps the others. */
  setMemory(values: Partial<Memory>): void;
  /** Adds items to a list. It records only the new items, so prefer it to setting a longer list. */
  appendMemory<Key extends KeyOf<Memory, readonly unknown[]>>(key: Key, ...items: ItemOf<Memory[Key]>[]): void;
  deleteMemory(key: keyof Memory & string): void;
  clearMemory(): void;
  /**
   * Saves the writes so far, runs the selector and fires the selected links, while this processor continues. If you
   * await it, the processor then sees the latest memory.
   *
   * Each call takes effect once. A retry skips the casts that were already made, and the writes before them. So read
   * any outside input in a `step`.
   */
  continueCast(): Promise<void>;
  /**
   * Waits until the key exists, or until it has the value `equals`, and returns the value. If it has to wait, it first
   * saves the writes so far, and afterwards the processor sees the newer memory. As after any wait, the processor
   * starts again from the top.
   */
  waitForMemory<Key extends keyof Memory & string>(
    key: Key,
    options?: { equals?: Memory[Key] },
  ): Promise<NonNullable<Memory[Key]>>;
}

/** A neuron's function. Its return value is ignored. If it is an async generator, its chunks are streamed. */
export type ProcessorFunction<Memory = AnyMemory> = (brain: BrainContext<Memory>) => unknown;

export interface ProcessorObject<Memory = AnyMemory> {
  process: ProcessorFunction<Memory>;
  /** If this method exists, each compiled brain and each clone of the blueprint gets its own copy of the object. */
  clone?(): ProcessorObject<Memory>;
}

/**
 * The code of a neuron: a function that takes a `BrainContext`, or an object with such a `process` method. The return
 * value is ignored. If the function is an async generator, its chunks are streamed to followers.
 */
export type Processor<Memory = AnyMemory> = ProcessorFunction<Memory> | ProcessorObject<Memory>;
/** Reads the memory after a neuron's processor, and returns the name of the cast group to fire. */
export type Selector<Memory = AnyMemory> = (brain: BrainReader<Memory>) => string | Promise<string>;

export const DEFAULT_CAST_GROUP = "default";

export interface NeuronCode {
  process: ProcessorFunction;
  select: Selector | undefined;
  identity: Pick<BrainReader, "neuronId" | "neuronLabels" | "brainLabels">;
}

export async function handleNeuron(
  { process, select, identity }: NeuronCode,
  taskContext: TaskContext,
): Promise<HandlerResult> {
  const { memory, cast, waitFor } = taskContext.brain;
  const readerOf = (view: StoreView): BrainReader => ({
    ...identity,
    getMemory: ((key?: string) => (key === undefined ? view.all() : view.get(key))) as BrainReader["getMemory"],
    hasMemory: (key) => view.has(key),
  });
  const selectGroup = async (view: StoreView): Promise<string> => {
    try {
      return select ? String(await select(readerOf(view))) : DEFAULT_CAST_GROUP;
    } catch (cause) {
      // A MyelinError is final: a retry would run the processor again.
      throw new MyelinError({ code: "BRANCH_FAILED", message: `its selector threw: ${messageOf(cause)}`, cause });
    }
  };
  const brain: BrainContext = extendContext<Omit<BrainContext, keyof Context>>(taskContext.ctx, {
    ...readerOf(memory),
    setMemory: (values) => memory.setMany(values),
    appendMemory: (key, ...items) => memory.append(key, ...items),
    deleteMemory: (key) => memory.delete(key),
    clearMemory: () => memory.clear(),
    continueCast: () => cast(selectGroup),
    waitForMemory(name, { equals, ...rest } = {}) {
      warnOfUnknown<Parameters<BrainContext["waitForMemory"]>[1]>(
        "ctx.waitForMemory",
        rest,
        { equals: true },
        taskContext.task.path,
      );
      return waitFor({ name, equals }) as Promise<never>;
    },
  });
  // What it returns is ignored, and need not be JSON.
  taskContext.trace?.holdsOutput(() => ({}));
  const { output: whole, streamed } = await (isWiring(process)
    ? callFunction(taskContext, () => process(brain), undefined)
    : callBody(taskContext, () => process(brain), undefined, { select: selectGroup }));
  if (streamed && isWiring(process)) {
    // The memory's copy of a reply has the ids that its calls were given.
    const written = memory.uncommitted.at(-1);
    if (written?.op === "append") taskContext.trace?.holdsReply(written.value.at(-1));
    taskContext.trace?.holdsReply(whole);
  }
  return { output: await selectGroup(memory), ...(streamed && { streamed: { whole } }) };
}

/** A processor that calls a runnable: on one key of the memory or on all of it, and into one key or into the whole. */
export function callingProcessor(
  runnable: Runnable,
  { inputKey, outputKey }: { inputKey?: string; outputKey?: string },
): ProcessorFunction {
  return onlyCalls(async (brain: BrainContext) => {
    const before = brain.getMemory();
    const output = await brain.call(runnable, (inputKey === undefined ? before : getOwn(before, inputKey)) as never);
    // Writing back what it only passed through would undo what others have written since.
    const isNews = ([key, value]: [string, unknown]): boolean =>
      canonicalJson(value) !== canonicalJson(getOwn(before, key));
    if (outputKey !== undefined) brain.setMemory({ [outputKey]: output });
    else if (isPlainObject(output)) brain.setMemory(Object.fromEntries(Object.entries(output).filter(isNews)));
    else if (output !== undefined) {
      throw new MyelinError({
        code: "INVALID_OUTPUT",
        message: `"${runnable.name}" gave no object to add to the memory. Give the neuron an outputKey.`,
      });
    }
  });
}
