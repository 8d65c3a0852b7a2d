// The workflow: it feeds what happens to the scheduler, and carries out what the scheduler decides.

import {
  CancellationScope,
  defineQuery,
  defineSignal,
  proxySinks,
  scheduleLocalActivity,
  setDefaultSignalHandler,
  setHandler,
  workflowInfo,
} from "@temporalio/workflow";
import { begin, type CallbackReport, CallbackReporter, queryTask, readLogPage } from "../src/engine/index.js";
import {
  CANCEL_ACTIVITY,
  isNewer,
  LOG_QUERY,
  NEWER_RUN,
  RUN_IS_BEHIND,
  type RunOptions,
  type RunStart,
  type RunState,
  SIGNAL_NAMES,
  START_ACTIVITY,
  STATE_QUERY,
  type StartRequest,
  since,
  TASK_QUERY,
  UNRECORDED_KEY,
} from "../src/format/index.js";
import { errorInFailure, isFromSealedWorker } from "../temporal/failures.js";
import { type Packed, unpack } from "../temporal/packing.js";
import { ContinueAsNew } from "./continue-as-new.js";
import { cronOfRun, handOverCron, isRestarter, restartCron } from "./cron.js";
import { Driver } from "./driver.js";
import { resultOf, toFailure } from "./failure.js";
import { Inbox } from "./inbox.js";
import { announceVersion } from "./segment.js";
import { UiDetails } from "./ui-details.js";

/**
 * Returns the Temporal workflow that runs the runnable with this name. The module that `myelin compile` writes calls
 * it, so you rarely need to. The function has the runnable's name, because Temporal's clients use a function's name as
 * the workflow type.
 */
export function workflowFor(name: string): (input?: unknown, options?: RunOptions) => Promise<unknown> {
  return Object.defineProperty(runWorkflow.bind(undefined), "name", { value: name });
}

/** Runs the runnable that has the name of the workflow's type. */
export async function runWorkflow(
  input?: unknown,
  options?: RunOptions,
  ...continuation: Packed | []
): Promise<unknown> {
  if (isRestarter()) return restartCron(continuation[0] as unknown as unknown[]);
  const inbox = new Inbox();
  // The SDK keeps the signals that came before this, and would hand them over name by name as each gets its handler.
  setDefaultSignalHandler((name, payload) => {
    const type = SIGNAL_NAMES.find((known) => known === name);
    if (type) inbox.receive({ type, payload });
  });
  setDefaultSignalHandler(undefined);
  const earlySignals = inbox.signals;
  for (const type of SIGNAL_NAMES) {
    setHandler(defineSignal<[unknown]>(type), (payload) => inbox.receive({ type, payload }));
  }
  CancellationScope.current().cancelRequested.catch(() => inbox.receive({ type: "cancel" }));

  const isContinued = workflowInfo().continuedFromExecutionRunId && continuation.length > 0;
  const start = isContinued ? undefined : await CancellationScope.nonCancellable(() => recordStart(input, options));
  const continued = start ? undefined : unpack(continuation.splice(0) as Packed);
  // A plain error fails this workflow task alone, so the run waits for a worker that can read it.
  if (isNewer(start ?? continued?.state ?? {})) throw new Error(NEWER_RUN);
  if (continued) await announceVersion(continued.state);
  // A cancel that came with this workflow task is one promise behind its signals, and a hand-over would lose it.
  if (continued && since(continued.state, 2)) await Promise.resolve();
  const { state, commands } = continued ?? begin(start as RunStart, { observer: observerFor(start as RunStart) });
  if (!since(state, 2)) inbox.groupByName(earlySignals);
  const driver = new Driver(state, inbox, observerFor(state), start?.copy);
  answerQueries(state, driver);
  driver.execute(commands);
  const uiDetails = new UiDetails(state);
  const continueAsNew = new ContinueAsNew(state, driver);
  uiDetails.refresh();
  await driver.drive((hasNews, hasSetAside) => {
    // Without either, this may be a test before the workflow task's inputs have come, which a hand-over would lose.
    if ((hasNews || hasSetAside) && !state.end) continueAsNew.prepare(hasNews);
    if (hasNews) uiDetails.refresh();
    return state.end !== undefined || continueAsNew.isReady();
  });
  if (state.end?.state === "cancelled" && !CancellationScope.current().consideredCancelled) await requestCancel();
  if (!state.end) return continueAsNew.execute([input, options]);
  // A cancel ends a cron.
  if (cronOfRun() && state.end.state !== "cancelled") await handOverCron([input, options]);
  return resultOf(state.end, state.options.isSealed);
}

/** The SDK passes nothing on to a sink during a replay, so handlers hear of each moment once. */
function observerFor({ options }: { options: RunOptions }): CallbackReporter | undefined {
  return options.isWatched
    ? new CallbackReporter(proxySinks<{ myelin: { report(report: CallbackReport): void } }>().myelin.report)
    : undefined;
}

async function recordStart(input: unknown, options: RunOptions | undefined): Promise<RunStart> {
  // Not the first execution's id, which all runs of a cron schedule share.
  const { workflowType: name, runId: runKey, startTime, cronSchedule } = workflowInfo();
  // The run of a cron schedule exists long before it is due.
  const startedAt = cronSchedule ? Date.now() : startTime.getTime();
  const request: StartRequest = { start: { name, runKey, input, options, startedAt } };
  try {
    return await scheduleLocalActivity(START_ACTIVITY, [{ [UNRECORDED_KEY]: true, ...request }], {
      startToCloseTimeout: "1m",
      retry: { maximumAttempts: 3 },
    });
  } catch (failure) {
    throw toFailure(errorInFailure(failure), isFromSealedWorker(failure));
  }
}

/** Temporal ends a workflow as cancelled only on request, and a rollback has carried this run past the segment that had it. */
async function requestCancel(): Promise<void> {
  const requested = CancellationScope.current().cancelRequested.catch(() => {});
  await CancellationScope.nonCancellable(() =>
    scheduleLocalActivity(CANCEL_ACTIVITY, [{ [UNRECORDED_KEY]: true, cancel: true }], { startToCloseTimeout: "1m" }),
  );
  await requested;
}

/** These serve workers whose caches are cold. */
function answerQueries(state: RunState, { inbox, durableBatches }: Driver): void {
  const current = (): RunState => {
    if (inbox.isBehind) throw new Error(RUN_IS_BEHIND);
    return state;
  };
  setHandler(defineQuery<unknown, [string, number]>(LOG_QUERY), (id, from) => readLogPage(current(), id, from));
  setHandler(defineQuery<unknown, [string]>(TASK_QUERY), (id) => queryTask(current(), id));
  setHandler(defineQuery<unknown, [string, number?]>(STATE_QUERY), (id, from) => durableBatches?.readState(id, from));
}
