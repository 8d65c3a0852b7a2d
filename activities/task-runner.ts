// Runs one task: finds its function, enters it, and reports how it ended.
import { LRUCache } from "lru-cache";
import type { RunStart, TaskInput } from "../src/engine/protocol.js";
import { bytesOf, MAX_VALUE_BYTES, tooLarge } from "../src/engine/sizes.js";
import type { StartRequest } from "../src/engine/wire.js";
import { MyelinError, messageOf, quoteAll } from "../src/errors.js";
import { copyJson } from "../src/json.js";
import { codeAt, compiledOf, type Handler, prepareRun, type Runnable } from "../src/runnable.js";
import { type LiveWriter, openLive } from "../src/streams/live.js";
import { type EntryOptions, enter } from "../src/tasks/enter.js";
import { attemptNumber, type Ending, type TaskHost } from "../src/tasks/host.js";
import type { Invocation } from "../src/tasks/invocation.js";
import { LogCache } from "./log-cache.js";
import { surviveOwnAborts } from "./platform.js";

/** Why this worker cannot run a task. Another worker may be able to. */
class MissingCode extends Error {}

const MAX_CALLEES = 10_000;
const SEARCH_LIMIT_MS = 60_000;

export class TaskRunner {
  private readonly runnables = new Map<string, Runnable>();
  private readonly logs = new LogCache();
  /** The runnables that tasks have called, which need not be among the served ones. */
  private readonly callees = new LRUCache<string, Promise<Runnable>>({ max: MAX_CALLEES });

  constructor(runnables: readonly Runnable[]) {
    surviveOwnAborts();
    for (const runnable of runnables) {
      const { name } = compiledOf(runnable).plan;
      if ((this.runnables.get(name) ?? runnable) !== runnable) {
        const message = `Two runnables are called "${name}". A name is a workflow type, so each needs its own.`;
        throw new MyelinError({ code: "DUPLICATE_NAME", message });
      }
      this.runnables.set(name, runnable);
    }
  }

  async start({ start: { name, runKey, input, options } }: StartRequest): Promise<RunStart> {
    const runnable = this.runnables.get(name);
    if (!runnable) {
      const message = `The worker has no runnable "${name}". It serves ${quoteAll(this.runnables.keys())}.`;
      throw new MyelinError({ code: "UNKNOWN_RUNNABLE", message });
    }
    return prepareRun(runnable, runKey, input, options);
  }

  async run(task: TaskInput, host: TaskHost): Promise<Ending> {
    let handler: Handler;
    try {
      handler = await this.findHandler(task, host, task.callers);
    } catch (error) {
      if (host.signal.aborted) return { type: "aborted", began: false };
      const missing =
        error instanceof MissingCode ? error.message : `The worker could not ask the run for it: ${messageOf(error)}`;
      return { type: "handed-back", began: attemptNumber(task, host) - 1, missing };
    }
    if (host.signal.aborted) return { type: "aborted", began: false };

    const stream = {
      id: `${host.historyId.slice(-8)}.${host.activityId}.${host.attempt}`,
      count: 0,
      attempt: attemptNumber(task, host),
    };
    let live: LiveWriter | undefined;
    const emit = (chunk: unknown): void => {
      live ??= openLive(task.runKey, task.owner);
      if (stream.count++ === 0) live.write({ type: "begin", stream: stream.id, attempt: stream.attempt });
      live.write({ type: "chunk", chunk });
    };
    const onCall = (key: string, runnable: Runnable): void => {
      this.callees.set(calleeKey(host, task.id, key), Promise.resolve(runnable));
    };
    const ending = withinLimit(await this.enter(handler, task, host, { emit, onCall, searching: false }).ending, task);
    if (ending.type === "failed" && ending.retryable && host.attempt !== host.maximumAttempts) {
      live ??= openLive(task.runKey, task.owner);
      live.write({ type: "retry", attempt: stream.attempt, error: ending.error });
    }
    live?.close();
    return ending.type === "done" && ending.streamed ? { ...ending, stream } : ending;
  }

  private enter(handler: Handler, task: TaskInput, host: TaskHost, options: Omit<EntryOptions, "readLog">): Invocation {
    return enter(handler, task, host, {
      ...options,
      readLog: (reference, how) => this.logs.read(reference, host, how),
    });
  }

  private async findHandler(task: TaskInput, host: TaskHost, callers: TaskInput[] | undefined): Promise<Handler> {
    const { root, keys } = task.site;
    const runnable = typeof root === "string" ? this.runnables.get(root) : await this.findCallee(root, host, callers);
    if (!runnable) throw new MissingCode(`The worker does not serve "${root}".`);
    const code = codeAt(runnable, keys);
    const subject = `"${keys.join("/")}" of "${runnable.name}"`;
    if (!code.handler) throw new MissingCode(`The worker's code has no ${subject}.`);
    if (code.shape !== task.shape) {
      throw new MissingCode(
        `${subject} has changed: the run needs (${task.shape}), and the worker has (${code.shape}).`,
      );
    }
    return code.handler;
  }

  private findCallee(
    call: { task: string; request: string },
    host: TaskHost,
    callers: TaskInput[] | undefined,
  ): Promise<Runnable> {
    const key = calleeKey(host, call.task, call.request);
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
    const invocation = this.enter(handler, caller, host, { emit() {}, onCall, searching: true });
    const limit = setTimeout(stop, SEARCH_LIMIT_MS);
    const ending = await invocation.ending;
    clearTimeout(limit);
    if (found) return found;
    const why = ending.type === "failed" ? `: ${ending.error.message}` : ".";
    throw new MissingCode(
      `On this worker, "${caller.path.join("/")}" does not reach its request ${call.request}${why}`,
    );
  }
}

function calleeKey({ historyId }: TaskHost, task: string, request: string): string {
  return `${historyId}/${task}/${request}`;
}

function withinLimit(ending: Ending, { path }: TaskInput): Ending {
  const bytes = ending.type === "done" || ending.type === "suspended" ? bytesOf(ending) : 0;
  if (bytes <= MAX_VALUE_BYTES) return ending;
  const subject = `${ending.type === "done" ? "The result of" : "The request of"} "${path.join("/")}"`;
  return { type: "failed", error: tooLarge(subject, bytes, path), retryable: false };
}
