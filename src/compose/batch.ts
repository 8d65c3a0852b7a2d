import { checkCount, checkName } from "../errors/myelin-error.js";
import { type BatchPlan, END, ITEM_KEY, START } from "../format/index.js";
import { listOf, piped } from "../json/derived-schemas.js";
import { revive } from "../json/revive.js";
import type { Schema } from "../json/standard-schema.js";
import { planActivity, TASK_KEYS, type TaskOptions } from "../options/task-options.js";
import { type KnownKeys, warnOfUnknown } from "../options/unknown-options.js";
import { type Code, compiledOf, defineRunnable } from "../runnable/compiled.js";
import type { DurabilityOptions } from "../runnable/durability.js";
import type { Outline } from "../runnable/graph-info.js";
import type { Runnable } from "../runnable/runnable.js";
import { nodeInfo, plainEdges } from "./info.js";
import { callBody, type NodeFunction, type OutputOf, requireJson } from "./node-function.js";

/**
 * The options of `batch`. If the batch runs a function, the `TaskOptions` apply to each item. If it runs a runnable,
 * they are not used, because the runnable's nodes have their own.
 */
export interface BatchOptions<Item> extends TaskOptions, DurabilityOptions {
  /** What the batch does. `asTool` shows this text to the model. */
  description?: string;
  /** How many items run at once. An item that waits for an answer or a message does not count. Default 10. */
  maxConcurrency?: number;
  /** The schema of one item. */
  input?: Schema<Item>;
}

const BATCH_KEYS: KnownKeys<Omit<BatchOptions<unknown>, keyof TaskOptions>> = {
  description: true,
  maxConcurrency: true,
  input: true,
  durability: true,
};

/**
 * Makes a runnable that applies a function or a runnable to each item of a list. It returns the results in the order of
 * the items, with `null` for an item that returns nothing.
 *
 * If an item fails, the other items still run. When each has ended or is waiting for an answer, the batch fails with
 * `ITEM_FAILED`. The error is that of the first failed item in the list.
 *
 * @example
 * ```ts
 * const lengths = batch("lengths", (text: string) => text.length, { maxConcurrency: 5 });
 * await client.invoke(lengths, ["a", "bcd"]); // [1, 3]
 * ```
 */
export function batch<Item, Returned>(
  name: string,
  each: NodeFunction<Item, Returned> | Runnable<Item, Returned>,
  options: BatchOptions<Item> = {},
): Runnable<readonly Item[], OutputOf<Returned>[]> {
  // A runnable has tasks of its own, which the options of a task do not reach.
  if (typeof each === "function") warnOfUnknown("batch", options, { ...BATCH_KEYS, ...TASK_KEYS }, name);
  else warnOfUnknown<Omit<BatchOptions<Item>, keyof TaskOptions>>("batch", options, BATCH_KEYS, name);
  checkName(name, "A batch's name");
  const maxConcurrency = checkCount(options.maxConcurrency ?? 10, `maxConcurrency of batch "${name}"`);
  const item = typeof each === "function" ? compileFunction(name, each, options) : compiledOf(each);
  const plan: BatchPlan = { kind: "batch", name, maxConcurrency, item: item.plan };
  const own = "input" in item ? item.input : undefined;
  const input = options.input && own ? piped(options.input, own) : (options.input ?? own);
  const code = { children: new Map([[ITEM_KEY, item.code]]) };
  const outline = (): Outline => ({
    kind: "Batch",
    options: { maxConcurrency },
    nodes: [{ ...nodeInfo(ITEM_KEY, each, options), name: `each item, ${maxConcurrency} at a time` }],
    ...plainEdges([START, ITEM_KEY], [ITEM_KEY, END]),
  });
  const revivesInput = typeof each === "function" || compiledOf(each).revivesInput;
  return defineRunnable(
    { plan, code, input: input && listOf(input), revivesInput, outline, durability: options.durability },
    options.description,
  );
}

function compileFunction(
  name: string,
  each: NodeFunction<never, unknown>,
  options: BatchOptions<unknown>,
): { plan: BatchPlan["item"]; code: Code } {
  const shape = "batch item";
  return {
    plan: { kind: "task", shape, activity: planActivity(options, `batch "${name}"`) },
    code: {
      shape,
      async handler(taskContext) {
        const { input, path } = taskContext.task;
        const { output, streamed } = await callBody(taskContext, each, revive(options.input, input), { input });
        requireJson(output, `The result of "${path.join("/")}"`, path);
        return { output, ...(streamed && { streamed: {} }) };
      },
    },
  };
}
