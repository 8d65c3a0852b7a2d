// Steps and events. What the journal holds is returned as recorded, and anything else is done and then recorded.
import { assertSize } from "../engine/index.js";
import { checkName, hasCode, invalidOption, MyelinError } from "../errors/myelin-error.js";
import { rethrowable, toErrorData } from "../failures/error-data.js";
import { type JournalEntry, since } from "../format/index.js";
import { assertJson, copyJson } from "../json/json.js";
import { formatDuration, toMilliseconds } from "../options/duration.js";
import { type KnownKeys, warnOfUnknown } from "../options/unknown-options.js";
import type { StepContext, StepOptions } from "../runnable/context.js";
import { recordError, replayError } from "./caught-error.js";
import { type StepFailure, StepPromise } from "./caught-failures.js";
import { behavesAs } from "./host.js";
import { InvocationEnded, never } from "./invocation.js";
import { isOver, type Requests, type StepInProgress } from "./requests.js";

interface StepRequest extends StepOptions {
  name: string;
  work(step: StepContext): unknown;
  /** Absent under the rules of version 1. */
  promise?: StepFailure["promise"];
}

const STEP_KEYS: KnownKeys<StepOptions> = { timeout: true, errors: true };

export function step(
  requests: Requests,
  name: string,
  work: StepRequest["work"],
  options?: StepOptions,
): Promise<unknown> {
  const { task, host } = requests.invocation;
  warnOfUnknown("ctx.step", options, STEP_KEYS, task.path);
  const request: StepRequest = { name, work, timeout: options?.timeout, errors: options?.errors };
  if (!behavesAs(2, task, host)) return settleStep(requests, request);
  const promise = new StepPromise((resolve, reject) => void settleStep(requests, request).then(resolve, reject));
  request.promise = promise;
  return promise;
}

async function settleStep(requests: Requests, request: StepRequest): Promise<unknown> {
  const { invocation, stores, failures } = requests;
  const { name, errors = [] } = request;
  checkName(name, "A step's name");
  if (!Array.isArray(errors) || !errors.every((given) => typeof given === "function" && given.prototype)) {
    throw invalidOption(`errors of step "${name}" must be a list of classes.`);
  }
  const timeout =
    request.timeout === undefined ? undefined : toMilliseconds(request.timeout, `timeout of step "${name}"`);
  // A step inside a step is recorded as part of the outer one.
  const outer = requests.currentStep();
  const key = requests.nextKey(outer ? `${outer.context.idempotencyKey}:step` : "step", name);
  const context = {
    idempotencyKey: `${requests.idempotencyKey}-${invocation.host.platform.digest(key)}`,
    signal: outer?.context.signal ?? invocation.signal,
  };
  const own: StepInProgress = {
    owner: requests,
    name,
    context,
    writes: outer?.writes ?? [],
    outer,
    abandon: () => outer?.abandon(),
  };
  if (isOver(outer)) throw context.signal.reason;
  if (outer) return timeout === undefined ? request.work(context) : workWithin(timeout, own, request);

  if (!invocation.isOpen) return never();
  const caught = failures.caught();
  const { hasCompany, end } = failures.beginStep();
  try {
    const recorded = await requests.lookUp(key);
    for (const [store, write] of recorded?.writes ?? []) stores[store].apply(write);
    if (recorded?.error) {
      throw request.promise
        ? failures.addRecorded(replayError(recorded.error, errors), key)
        : rethrowable(recorded.error);
    }
    if (recorded) return copyJson(recorded.value);
    if (requests.options.searching || !invocation.isOpen) return never();
    const entry = await invocation.hold(() => runStep(key, own, { ...request, timeout, caught, hasCompany }));
    // Another attempt may have taken over, with a value of its own.
    if (request.promise) invocation.signal.throwIfAborted();
    return entry ? copyJson(entry.value) : never();
  } finally {
    end();
  }
}

/** Gives nothing if the function must not go on in this invocation. */
async function runStep(
  key: string,
  own: StepInProgress,
  request: StepRequest & { timeout?: number; caught: readonly StepFailure[]; hasCompany(): boolean },
): Promise<JournalEntry | undefined> {
  const { invocation, journal, failures } = own.owner;
  const { unsentSteps, host, task } = invocation;
  const { name, work, timeout, errors, promise, caught } = request;
  if (host.leaveBatch && !(await host.leaveBatch().then(Boolean, () => false))) return undefined;
  if (caught.length > 0 && !((await failures.send(caught)) && !invocation.signal.aborted)) return undefined;
  // Under version 1, only the failed tries of a loop around one step were recorded with it.
  const stem = key.slice(0, key.lastIndexOf("#") + 1);
  const tries = promise ? [] : [...unsentSteps.values()].filter((failed) => failed.key.startsWith(stem));
  const written = (): Pick<JournalEntry, "writes"> => (own.writes.length > 0 ? { writes: own.writes } : {});
  let value: unknown;
  try {
    const begin = (): unknown =>
      timeout === undefined ? host.platform.scope.run(own, () => work(own.context)) : workWithin(timeout, own, request);
    value = await (task.budget ? unlessAbandoned(own, begin) : begin());
    if (value === ABANDONED) return undefined;
    failures.settle(caught);
    const subject = `The value of step "${name}"`;
    assertJson(value, subject);
    assertSize(value, `${subject} of "${task.path.join("/")}"`, task.path, { version: task.version, options: task });
  } catch (error) {
    // Recorded only if the function gets past it. If the attempt fails with it, the retry must run the step again.
    const entry = { key, error: promise ? recordError(error, errors) : toErrorData(error), ...written() };
    unsentSteps.set(key, entry);
    own.owner.options.trace?.stepFailed(entry);
    if (promise) failures.add(error, { entry, promise, hadCompany: request.hasCompany() });
    // Work that has timed out may still have its effect.
    if (hasCode(error, "TIMEOUT")) failures.settle(caught);
    throw error;
  }
  // A run of version 1 cannot tell whether another attempt has taken over.
  if (promise && invocation.signal.aborted && !since(task, 2)) return undefined;
  const entry = { key, value: copyJson(value), ...written() };
  return (await journal.record([...tries, entry])) ? entry : undefined;
}

const ABANDONED = Symbol("abandoned");

function unlessAbandoned(own: StepInProgress, begin: () => unknown): Promise<unknown> {
  return new Promise((resolve, reject) => {
    own.abandon = () => resolve(ABANDONED);
    Promise.resolve(begin()).then(resolve, reject);
  });
}

/** Work that ignores its signal goes on, but nothing waits for it. */
function workWithin(timeout: number, own: StepInProgress, { name, work }: StepRequest): Promise<unknown> {
  const { platform } = own.owner.invocation.host;
  const { signal } = own.context;
  const controller = new AbortController();
  const passOn = (): void => controller.abort(signal.reason);
  signal.addEventListener("abort", passOn);
  own.context = { ...own.context, signal: controller.signal };
  return new Promise((resolve, reject) => {
    const stopTimer = platform.after(timeout, () => {
      const message = `The step "${name}" ran for longer than its timeout of ${formatDuration(timeout)}.`;
      const error = new MyelinError({ code: "TIMEOUT", message, retryable: true });
      own.isOver = true;
      reject(error);
      controller.abort(error);
    });
    Promise.resolve()
      .then(() => platform.scope.run(own, () => work(own.context)))
      .finally(stopTimer)
      .then(resolve, reject);
  }).finally(() => signal.removeEventListener("abort", passOn));
}

/** Records something for followers once. `news` is asked for only if no earlier invocation has come this far. */
export async function announce(
  requests: Requests,
  kind: string,
  news: () => Promise<Pick<JournalEntry, "emitted" | "said">>,
): Promise<void> {
  const { invocation, journal } = requests;
  // A recorded step is skipped, and so must not count towards the keys outside it.
  const within = requests.currentStep();
  const key = requests.nextKey(within ? `${within.context.idempotencyKey}:${kind}` : kind, "");
  if (isOver(within)) return;
  // The invocation waits for a step that has begun, so that step must not be left waiting for ever.
  const isHeld = within !== undefined && behavesAs(2, invocation.task, invocation.host);
  if (isHeld ? invocation.signal.aborted : !invocation.isOpen) return never();
  const goesOn = await invocation.hold(async () => {
    if (await journal.find(key)) return true;
    if (requests.options.searching) return false;
    const entry = { key, ...(await news()) };
    assertJson(entry, "An event");
    if (!within || !invocation.host.isLocal) return journal.record([copyJson(entry)]);
    // A local invocation ends with its step, and takes this along.
    return invocation.unsentSteps.set(key, copyJson(entry));
  });
  if (!goesOn && isHeld) throw new InvocationEnded("This attempt has ended: its event could not be recorded.");
  if (!goesOn) await never();
}
