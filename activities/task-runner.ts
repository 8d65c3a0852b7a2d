// Runs one task: finds its function, enters it, and reports how it ended.

import { randomUUID } from "node:crypto";
import { LRUCache } from "lru-cache";
import { currentScope, registry, type Scope, warnOnce, withinScope } from "../src/callbacks/registry.js";
import { enableScopes } from "../src/callbacks/setup.js";
import { bytesOf, migrate, rootPlanOf, sizeError, valuesIn } from "../src/engine/index.js";
import { messageOf } from "../src/errors/myelin-error.js";
import { toErrorData } from "../src/failures/error-data.js";
import {
  FORMAT_VERSION,
  type ForkOrigin,
  isNewer,
  type JournalEntry,
  type LiveSource,
  type LiveUpdate,
  NEWER_TASK,
  type RunStart,
  type StartRequest,
  since,
  type TaskInput,
} from "../src/format/index.js";
import { copyJson } from "../src/json/json.js";
import { isMessage } from "../src/messages/messages.js";
import { compiledOf } from "../src/runnable/compiled.js";
import { prepareRun } from "../src/runnable/prepare-run.js";
import type { Runnable } from "../src/runnable/runnable.js";
import { findIn, ServedCode } from "../src/runnable/served-code.js";
import type { TaskHandler } from "../src/runnable/task-context.js";
import { markRunning, publishLive } from "../src/streams/live.js";
import { type AttemptResult, attemptNumber, type TaskHost } from "../src/tasks/host.js";
import type { Invocation } from "../src/tasks/invocation.js";
import { Spending } from "../src/tasks/spending.js";
import { type InvocationOptions, startInvocation, type TaskPlayback } from "../src/tasks/start-invocation.js";
import { Trace } from "../src/tasks/trace.js";
import { enableCozeLoopFromEnv } from "../src/tracing/cozeloop.js";
import { observeTask, reportRefusal, scopeOf } from "./callbacks.js";
import { LogCache } from "./log-cache.js";
import { merged } from "./merged.js";
import { catchStrayErrors } from "./stray-errors.js";
import type { AttemptLog } from "./task-log.js";

/** Why this worker cannot run a task. Another worker may be able to. */
class MissingCode extends Error {}

const MAX_CALLEES = 10_000;
const MAX_REQUESTS = 100_000;
const SEARCH_LIMIT_MS = 60_000;

export class TaskRunner {
  private readonly served: ServedCode;
  private readonly logs = new LogCache();
  /** The runnables that tasks have called, which need not be among the served ones. */
  private readonly callees = new LRUCache<string, Promise<Runnable>>({
    maxSize: MAX_CALLEES,
    sizeCalculation: () => 1,
  });

  /** The requests that this worker's code has made. */
  private readonly requested = new LRUCache<string, true>({ maxSize: MAX_REQUESTS, sizeCalculation: () => 1 });

  /** `hearsReports` says whether the workflow has a way to this process's callback handlers. */
  constructor(
    runnables: readonly Runnable[] | ServedCode,
    private readonly hearsReports: () => boolean = () => true,
    private readonly logStart?: AttemptLog,
  ) {
    catchStrayErrors();
    enableScopes();
    enableCozeLoopFromEnv();
    this.served = runnables instanceof ServedCode ? runnables : new ServedCode(runnables);
  }

  async start({ start: request }: StartRequest, runId: string): Promise<RunStart> {
    const { runKey, options } = request;
    const start = options?.origin ? startOfFork(runKey, options.origin) : await this.prepare(request, runId);
    const hasHandlers = registry().global.size > 0 || start.options.callbacks !== undefined;
    start.options.isWatched = (hasHandlers && this.hearsReports()) || undefined;
    return start;
  }

  private async prepare(request: StartRequest["start"], runId: string): Promise<RunStart> {
    const { name, runKey, input, options, startedAt } = request;
    const runnable = this.served.current(name);
    return prepareRun(runnable, { runKey, input, options, startedAt }).catch((error) => {
      reportRefusal(runId, { runKey, plan: compiledOf(runnable).plan, input, options }, error);
      throw error;
    });
  }

  async run(given: TaskInput, host: TaskHost, playback?: TaskPlayback): Promise<AttemptResult> {
    if (isNewer(given)) return { type: "handed-back", began: attemptNumber(given, host) - 1, missing: NEWER_TASK };
    // What is remembered of one revision of the code says nothing of the next.
    const { revision } = this.served;
    let handler: TaskHandler;
    let task: TaskInput;
    try {
      handler = playback?.handler ?? (await this.findHandler(given, host, given.callers));
      task = given.workDigest ? await this.withWork(given, given.workDigest, host) : given;
    } catch (error) {
      if (host.signal.aborted) return { type: "aborted", began: false };
      const missing =
        error instanceof MissingCode ? error.message : `The worker could not ask the run for it: ${messageOf(error)}`;
      return { type: "handed-back", began: attemptNumber(given, host) - 1, missing };
    }
    if (host.signal.aborted) return { type: "aborted", began: false };

    const attempt = attemptNumber(task, host);
    const stream = { id: randomUUID().slice(0, 8), count: 0, attempt };
    const source: LiveSource = { visit: task.owner, attempt, rank: [Number(host.activityId), host.attempt] };
    const publish = (update: LiveUpdate): void => {
      publishLive(task.runKey, update);
      host.relay?.(task.runKey, update);
    };
    const emit = (chunk: unknown): void =>
      publish({ stream: stream.id, from: stream.count++, chunks: [chunk], ...source });
    const onCall = (key: string, runnable: Runnable): void => {
      this.callees.set(calleeKey(revision, host, task.id, key), Promise.resolve(runnable));
    };
    const unmark = markRunning(task.runKey, host.activityId);
    const retract = (error: unknown): void => publish({ ...source, error: toErrorData(error) });
    const spending = new Spending(task, () => host.readTask(task.id));
    const trace = since(task, 2) && !playback ? new Trace(task, host.historyId) : undefined;
    const scope = {
      models: playback ?? trace,
      outside: playback ?? trace,
      isPlayed: playback?.isLive === false,
      addUsage: spending.add,
      allowCall: task.budget && spending.allowCall,
      ...scopeOf(task, host.runId),
    };
    const options = {
      emit,
      onCall,
      retract,
      spending,
      trace,
      playback,
      observe: observeTask,
      searching: false,
    };
    const logEnd = this.logStart?.(task, host);
    const result = withinLimit(await this.invoke(handler, task, host, scope, options).result, task);
    const usage = spending.takeUnreported();
    const willRetry = result.type === "failed" && result.retryable && host.attempt !== host.maximumAttempts;
    const isOver = willRetry || result.type === "aborted" || result.type === "handed-back";
    const noted = isOver ? undefined : trace?.report(result);
    if (result.type === "done" || result.type === "suspended") {
      if (usage) result.usage = usage;
      if (noted) result.trace = noted;
    }
    // A failure leaves no result in history. If the run cannot be told, the attempt's own error matters more.
    else if ((usage || noted) && since(task, 2) && !host.isLocal && result.type !== "aborted")
      await host.recordSteps({ task: task.id, entries: [], usage, trace: noted }).catch(() => {});
    for (const request of result.type === "suspended" ? result.requests : []) {
      if (request.type !== "sleep") this.requested.set(requestKey(revision, task.runKey, task, request), true);
    }
    unmark();
    logEnd?.(result);
    if (willRetry) publish({ ...source, error: result.error });
    if (!host.isLocal) this.logs.remember(task, laterInputsIn(result, task));
    if (result.type !== "done" || !result.streamed) return result;
    // No follower has seen a stream of that id, so each is given the recorded output in place of the chunks.
    return { ...result, stream: result.streamed.isReplaced ? { ...stream, id: "replaced" } : stream };
  }

  private async withWork(task: TaskInput, digest: string, host: TaskHost): Promise<TaskInput> {
    const work = (this.logs.recall(task, digest) as TaskInput | undefined) ?? (await host.readTask(task.id));
    if (!work) throw new MissingCode("The task has ended.");
    return { ...task, ...valuesIn(work) };
  }

  private invoke(
    handler: TaskHandler,
    task: TaskInput,
    host: TaskHost,
    scope: Scope,
    options: Omit<InvocationOptions, "readLog" | "hasRequested">,
  ): Invocation {
    const recordSteps: TaskHost["recordSteps"] = async (signal) => {
      this.logs.remember(task, signal.entries);
      // The host of a search is another task's, which must not take this one over.
      if (options.searching) return;
      // A recorded step is never run again, so a crash after it would lose what it has used.
      const usage = since(task, 2) ? options.spending?.takeUnreported() : undefined;
      await host.recordSteps(usage ? { ...signal, usage } : signal);
    };
    const { revision } = this.served;
    // A retry asks its questions anew, but a call that has changed would only be held.
    const hasRequested: InvocationOptions["hasRequested"] = (entry) =>
      [task.runKey, !entry.interrupt && task.retryOf].some((run) =>
        this.requested.has(requestKey(revision, run, task, entry)),
      );
    const readLog: InvocationOptions["readLog"] = (reference, how) => this.logs.read(reference, task, host, how);
    const onStrayError = (error: unknown): void => {
      if (invocation.isOpen) invocation.crash(error);
      else {
        const subject = `"${task.path.join("/")}" threw after its attempt had ended`;
        warnOnce(subject, `${subject}: ${toErrorData(error).message}`);
      }
    };
    const invocation = withinScope(merged(scope, { onStrayError }), () =>
      startInvocation(handler, task, merged(host, { recordSteps }), { readLog, hasRequested, ...options }),
    );
    return invocation;
  }

  private async findHandler(task: TaskInput, host: TaskHost, callers: TaskInput[] | undefined): Promise<TaskHandler> {
    const { root, keys } = task.site;
    const found =
      typeof root === "string"
        ? this.served.find(root, keys, task.shape)
        : findIn(await this.findCallee(root, host, callers), keys, task.shape);
    if ("missing" in found) throw new MissingCode(found.missing);
    return found.handler;
  }

  private findCallee(
    call: { task: string; request: string },
    host: TaskHost,
    callers: TaskInput[] | undefined,
  ): Promise<Runnable> {
    const key = calleeKey(this.served.revision, host, call.task, call.request);
    const known = this.callees.get(key);
    if (known) return known;
    const search = this.searchCaller(call, host, callers);
    this.callees.set(key, search);
    search.catch(() => this.callees.delete(key));
    return search;
  }

  /** Enters the caller again, doing nothing new, until it makes the call. */
  private async searchCaller(
    call: { task: string; request: string },
    host: TaskHost,
    callers: TaskInput[] | undefined,
  ): Promise<Runnable> {
    const caller = callers ? copyJson(callers.find(({ id }) => id === call.task)) : await host.readTask(call.task);
    if (!caller) throw new MissingCode("The task that called it has ended.");
    const handler = await this.findHandler(caller, host, callers);
    let found: Runnable | undefined;
    const stop = (): void => invocation.end({ type: "aborted", began: false });
    const onCall = (key: string, runnable: Runnable): void => {
      if (key !== call.request) return;
      found = runnable;
      queueMicrotask(stop);
    };
    const invocation = this.invoke(handler, caller, host, currentScope(), { emit() {}, onCall, searching: true });
    const limit = setTimeout(stop, SEARCH_LIMIT_MS);
    const result = await invocation.result;
    clearTimeout(limit);
    if (found) return found;
    const why = result.type === "failed" ? `: ${result.error.message}` : ".";
    throw new MissingCode(
      `On this worker, "${caller.path.join("/")}" does not reach its request ${call.request}${why}`,
    );
  }
}

/** It needs none of the worker's code: a fork keeps to the other run's plan. As a new run, it gets the newest rules. */
function startOfFork(runKey: string, origin: ForkOrigin): RunStart {
  const { state } = origin;
  migrate(FORMAT_VERSION, state);
  return { version: state.version, runKey, plan: rootPlanOf(state), options: state.options, origin };
}

function requestKey(
  revision: number,
  run: unknown,
  task: TaskInput,
  { key, fingerprint }: Pick<JournalEntry, "key" | "fingerprint">,
): string {
  return `${revision}/${run}/${task.key}/${key}/${fingerprint}`;
}

function calleeKey(revision: number, { historyId }: TaskHost, task: string, request: string): string {
  return `${revision}/${historyId}/${task}/${request}`;
}

/** What may come back to a worker under its digest: as a message, as a write, or as the input of the next invocation. */
function laterInputsIn(result: AttemptResult, task: TaskInput): unknown[] {
  if (result.type === "suspended") return [valuesIn(task)];
  if (result.type !== "done") return [];
  return [...(isMessage(result.output) ? [result.output] : []), ...Object.values(result.writes ?? {}).flat()];
}

function withinLimit(result: AttemptResult, task: TaskInput): AttemptResult {
  if (result.type !== "done" && result.type !== "suspended") return result;
  const subject = `${result.type === "done" ? "The result of" : "The request of"} "${task.path.join("/")}"`;
  const error = sizeError(subject, bytesOf(result), task.path, { version: task.version, options: task });
  return error ? { type: "failed", error, retryable: false } : result;
}
