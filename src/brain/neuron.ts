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

export type Labels = Readonly<Record<string, string>>;
type AnyMemory = Record<string, unknown>;

/** What a selector sees. Reads are copies. */
export interface BrainReader<Memory = AnyMemory> {
  readonly neuronId: string;
  readonly neuronLabels: Labels;
  readonly brainLabels: Labels;
  /** An absent key reads as `undefined`. */
  getMemory<Key extends keyof Memory & string>(key: Key): Memory[Key];
  getMemory(): Memory;
  hasMemory(key: string): boolean;
}

/**
 * What a processor gets: a node's `ctx`, and the brain's memory. It sees the memory as of its start, with its own
 * writes on top, and those are committed together when it succeeds.
 */
export interface BrainContext<Memory = AnyMemory> extends BrainReader<Memory>, Context {
  setMemory(values: Partial<Memory>): void;
  /** Records only the new items, so prefer it to setting a longer list. */
  appendMemory<Key extends KeyOf<Memory, readonly unknown[]>>(key: Key, ...items: ItemOf<Memory[Key]>[]): void;
  deleteMemory(key: keyof Memory & string): void;
  clearMemory(): void;
  /**
   * Commits the writes so far, runs the selector and fires its group, while this processor goes on. Awaited, it also
   * refreshes the view of the memory. A retry does not repeat it.
   */
  continueCast(): Promise<void>;
  /** A wait, until the key exists or has the value `equals`. It first commits the writes so far, and refreshes the view. */
  waitForMemory<Key extends keyof Memory & string>(
    key: Key,
    options?: { equals?: Memory[Key] },
  ): Promise<NonNullable<Memory[Key]>>;
}

/** What it returns is ignored. If it is an async generator, its chunks are streamed. */
export type ProcessorFunction<Memory = AnyMemory> = (brain: BrainContext<Memory>) => unknown;

export interface ProcessorObject<Memory = AnyMemory> {
  process: ProcessorFunction<Memory>;
  /** If it has one, each brain and each clone of the blueprint gets a copy of its own. */
  clone?(): ProcessorObject<Memory>;
}

export type Processor<Memory = AnyMemory> = ProcessorFunction<Memory> | ProcessorObject<Memory>;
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
  const brain: BrainContext = {
    ...taskContext.ctx,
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
  };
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
