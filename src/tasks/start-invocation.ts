// Entering a task's function: its `ctx`, its views of the stores, and what it hands back.

import type { CallSpec } from "../callbacks/open-call.js";
import type { Outside } from "../callbacks/registry.js";
import type { HandlerResult, StoreName, StoreReference, TaskInput, Write, Writes } from "../format/index.js";
import type { Context } from "../runnable/context.js";
import type { Playback } from "../runnable/playback.js";
import type { TaskContext, TaskHandler } from "../runnable/task-context.js";
import { BrainRequests } from "./brain-requests.js";
import { withSignalOf, withUsageOf } from "./forwarded-fields.js";
import { type Attempt, attemptNumber } from "./host.js";
import { Invocation } from "./invocation.js";
import { type RecordedSteps, Requests, type RequestsOptions } from "./requests.js";
import { savepointsOf } from "./savepoints.js";
import { Spending } from "./spending.js";
import { announce, step } from "./steps.js";
import type { Trace } from "./trace.js";
import { call, interrupt, receive, sleep } from "./waits.js";

/** Answers for one invocation in a rerun. */
export interface TaskPlayback extends Playback, Outside, RecordedSteps {
  readonly isLive: boolean;
  /** Takes the place of code that the rerun cannot reach. */
  readonly handler?: TaskHandler;
  begin(requests: Requests, taskContext: TaskContext): void;
}

export type CallObserver = <Returned>(input: unknown, work: () => Returned) => Promise<Awaited<Returned>>;

export interface InvocationOptions extends RequestsOptions {
  emit: TaskContext["emit"];
  /** Absent where no model call is counted. */
  spending?: Spending;
  /** Tells followers that the attempt's chunks are void. */
  retract?(error: unknown): void;
  trace?: Trace;
  playback?: TaskPlayback;
  /** Gives nothing if no handler wants to hear of such a call. */
  observe?(invocation: Invocation, taskContext: TaskContext, spec: CallSpec): CallObserver | undefined;
}

/** A recorded failure comes back at once, which may be long before the function gets round to awaiting it. */
function handled(request: Promise<unknown>): Promise<never> {
  // Not through its own `then`, which a step's promise takes for the function's.
  Promise.prototype.then.call(request, undefined, () => {});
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
  const { spending = new Spending(task) } = options;
  spending.requests = requests;
  const { trace, playback } = options;
  if (trace) trace.requests = requests;
  const fixed: Omit<Context, "signal" | "usage"> = {
    runId: host.runId,
    path: task.path,
    attempt: options.searching ? 1 : attemptNumber(task, host),
    idempotencyKey: requests.idempotencyKey,
    state: stores.state,
    session: stores.session,
    options: task.options ?? {},
    interrupt: (info: unknown, settings = {}) => handled(interrupt(requests, info, settings)),
    receive: (names: string | readonly string[], settings = {}) => handled(receive(requests, names, settings)),
    step: (name, work, settings) => handled(step(requests, name, work, settings)),
    call: (runnable, input, settings = {}) => handled(call(requests, runnable, input, settings)),
    emit: (data) => handled(announce(requests, "emit", async () => ({ emitted: { data } }))),
    sleep: (after, settings = {}) => handled(sleep(requests, { after }, settings)),
    sleepUntil: (at, settings = {}) => handled(sleep(requests, { at }, settings)),
  };
  // Node makes a signal only when it is asked for, which costs more than all the rest of an invocation.
  const ctx: Context = withUsageOf(withSignalOf(fixed, invocation), spending);

  async function run(): Promise<HandlerResult> {
    for (const [name, reference] of Object.entries(task.stores ?? {}) as [StoreName, StoreReference][]) {
      const { length, version = length } = reference;
      stores[name].advance((await options.readLog(reference)) as Write[], { length, version });
    }
    const values = task.seat ? stores.memory : stores.state;
    const brain = new BrainRequests(requests);
    const taskContext: TaskContext = {
      values,
      scratchStores: () => ({ session: stores.session.copy(), values: values.copy() }),
      isSearching: options.searching,
      forbidBudgetWait() {
        spending.mustNotWait = true;
      },
      journal: savepointsOf(invocation, requests, options.searching),
      say: (utter) => announce(requests, "say", async () => ({ said: await utter() })),
      observe: async (spec, input, work): Promise<never> =>
        (await (options.observe?.(invocation, taskContext, spec)?.(input, work) ?? work())) as never,
      tryAgain(error, duration) {
        options.retract?.(error);
        return invocation.suspend(
          duration > 0 ? { type: "sleep", duration, key: "again", fingerprint: "" } : undefined,
        );
      },
      task,
      ctx,
      trace,
      playback,
      activityAttempt: options.searching ? 1 : host.attempt,
      brain: {
        memory: stores.memory,
        cast: (select) => brain.cast(select),
        waitFor: (wanted) => brain.waitFor(wanted),
      },
      emit: (chunk) => invocation.isOpen && options.emit(chunk),
      readLog: options.readLog,
      fail: (error, retry) => invocation.fail(error, retry),
    };
    playback?.begin(requests, taskContext);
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
