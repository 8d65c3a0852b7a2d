// Entering a task's function: its `ctx`, its views of the stores, and what it hands back.

import type { HandlerResult, StoreName, StoreReference, TaskInput, Write, Writes } from "../format/index.js";
import type { Context } from "../runnable/context.js";
import type { TaskContext, TaskHandler } from "../runnable/task-context.js";
import { type Attempt, attemptNumber } from "./host.js";
import { Invocation } from "./invocation.js";
import { Requests, type RequestsOptions } from "./requests.js";
import { savepointsOf } from "./savepoints.js";

export interface InvocationOptions extends RequestsOptions {
  emit: TaskContext["emit"];
  /** Tells followers that the attempt's chunks are void. */
  retract?(error: unknown): void;
  observe?(invocation: Invocation, taskContext: TaskContext): TaskContext["observe"];
}

/** A recorded failure comes back at once, which may be long before the function gets round to awaiting it. */
function handled(request: Promise<unknown>): Promise<never> {
  request.catch(() => {});
  return request as Promise<never>;
}

export function startInvocation(
  handler: TaskHandler,
  task: TaskInput,
  host: Attempt,
  options: InvocationOptions,
): Invocation {
  const invocation = new Invocation(task, host);
  const requests = new Requests(invocation, options);
  const { stores } = requests;
  const ctx: Context = {
    runId: host.runId,
    path: task.path,
    attempt: options.searching ? 1 : attemptNumber(task, host),
    idempotencyKey: requests.idempotencyKey,
    // Node makes a signal only when it is asked for, which costs more than all the rest of an invocation.
    get signal() {
      return invocation.signal;
    },
    state: stores.state,
    session: stores.session,
    options: task.options ?? {},
    interrupt: ((info: unknown, settings = {}) => handled(requests.interrupt(info, settings))) as Context["interrupt"],
    step: (name, work) => handled(requests.step(name, work)),
    call: (runnable, input, settings = {}) => handled(requests.call(runnable, input, settings)),
    emit: (data) => handled(requests.announce("emit", async () => ({ emitted: { data } }))),
    sleep: (duration, settings = {}) => handled(requests.sleep(duration, settings)),
  };

  async function run(): Promise<HandlerResult> {
    for (const [name, reference] of Object.entries(task.stores ?? {}) as [StoreName, StoreReference][]) {
      const { length, version = length } = reference;
      stores[name].advance((await options.readLog(reference)) as Write[], { length, version });
    }
    const values = task.seat ? stores.memory : stores.state;
    const taskContext: TaskContext = {
      values,
      scratchStores: () => ({ session: stores.session.copy(), values: values.copy() }),
      isSearching: options.searching,
      journal: savepointsOf(invocation, requests, options.searching),
      say: (utter) => requests.announce("say", async () => ({ said: await utter() })),
      observe: async (call, input, work): Promise<never> =>
        (await (options.observe?.(invocation, taskContext)(call, input, work) ?? work())) as never,
      tryAgain(error, duration) {
        options.retract?.(error);
        return invocation.suspend(
          duration > 0 ? { type: "sleep", duration, key: "again", fingerprint: "" } : undefined,
        );
      },
      task,
      ctx,
      activityAttempt: options.searching ? 1 : host.attempt,
      brain: {
        memory: stores.memory,
        cast: (select) => requests.cast(select),
        waitFor: (condition) => requests.waitForMemory(condition),
      },
      emit: (chunk) => invocation.isOpen && options.emit(chunk),
      readLog: options.readLog,
      fail: (error, retry) => invocation.fail(error, retry),
    };
    const result = await handler(taskContext);
    const written = Object.entries(stores)
      .map(([name, view]) => [name, view.claim()] as const)
      .filter(([, writes]) => writes.length > 0);
    return written.length > 0 ? { ...result, writes: Object.fromEntries(written) as Writes } : result;
  }

  run().then(
    (result) => invocation.succeed(result),
    (error) => void invocation.fail(error),
  );
  return invocation;
}
