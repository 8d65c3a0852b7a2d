// Runs one task: finds its function, enters it, and reports how it ended.
import { LRUCache } from "lru-cache";
import { FORMAT_VERSION, type JournalEntry, type RunStart, type TaskInput } from "../src/engine/protocol.js";
import type { StartRequest } from "../src/engine/wire.js";
import { checkCount, MyelinError, messageOf, quoteAll } from "../src/errors.js";
import { copyJson } from "../src/json.js";
import { acceptInput, compiledOf, type Entry, type Handler, type Runnable } from "../src/runnable.js";
import { type LiveWriter, openLive } from "../src/streams/live.js";
import { type ContextOptions, createContext } from "./context.js";
import type { Ending, TaskHost } from "./host.js";
import { Invocation } from "./invocation.js";
import { LogCache } from "./log-cache.js";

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
    for (const runnable of runnables) {
      const { name } = compiledOf(runnable).plan;
      if ((this.runnables.get(name) ?? runnable) !== runnable) {
        const message = `Two runnables are called "${name}". A name is a workflow type, so each needs its own.`;
        throw new MyelinError({ code: "DUPLICATE_NAME", message });
      }
      this.runnables.set(name, runnable);
    }
  }

  /** A run's first step: checks the input, and gives the plan that the run will keep to. */
  async start({ start: { name, runKey, input, options } }: StartRequest): Promise<RunStart> {
    const runnable = this.runnables.get(name);
    if (!runnable) {
      const message = `The worker has no runnable "${name}". It serves ${quoteAll(this.runnables.keys())}.`;
      throw new MyelinError({ code: "UNKNOWN_RUNNABLE", message });
    }
    const maxSteps = options?.maxSteps === undefined ? undefined : checkCount(options.maxSteps, "maxSteps");
    const { plan } = compiledOf(runnable);
    return { version: FORMAT_VERSION, runKey, plan, input: await acceptInput(runnable, input), options: { maxSteps } };
  }

  async run(task: TaskInput, host: TaskHost): Promise<Ending> {
    let handler: Handler;
    try {
      handler = await this.findHandler(task, host, task.callers);
    } catch (error) {
      if (host.signal.aborted) return { type: "aborted", began: false };
      const missing =
        error instanceof MissingCode ? error.message : `The worker could not ask the run for it: ${messageOf(error)}`;
      return { type: "handed-back", began: host.attempt - 1, missing };
    }
    if (host.signal.aborted) return { type: "aborted", began: false };

    const invocation = new Invocation(task, host);
    const stream = {
      id: `${host.activityId}.${host.attempt}`,
      count: 0,
      attempt: host.attempt + (task.priorAttempts ?? 0),
    };
    let live: LiveWriter | undefined;
    const emit = (chunk: unknown): void => {
      if (!invocation.isOpen) return;
      live ??= openLive(task.runKey, task.owner);
      if (stream.count++ === 0) live.write({ type: "begin", stream: stream.id, attempt: stream.attempt });
      live.write({ type: "chunk", chunk });
    };
    const onCall = (key: string, runnable: Runnable): void => {
      this.callees.set(calleeKey(task, key), Promise.resolve(runnable));
    };
    this.enter(handler, invocation, emit, { onCall, searching: false });

    const ending = await invocation.ending;
    if (ending.type === "failed" && ending.retryable && host.attempt !== host.maximumAttempts) {
      live ??= openLive(task.runKey, task.owner);
      live.write({ type: "retry", attempt: stream.attempt, error: ending.error });
    }
    live?.close();
    return ending.type === "done" && ending.streamed ? { ...ending, stream } : ending;
  }

  private enter(
    handler: Handler,
    invocation: Invocation,
    emit: Entry["emit"],
    options: Omit<ContextOptions, "readJournal">,
  ): void {
    const { task, host } = invocation;
    const journal = task.journal ?? { id: task.id, length: 0, tail: [] };
    const readJournal: ContextOptions["readJournal"] = async ({ latest }) =>
      journal.length === 0 && !latest
        ? []
        : ((await this.logs.read(task.runKey, journal, host, { latest })) as JournalEntry[]);
    handler({
      task,
      ctx: createContext(invocation, { ...options, readJournal }),
      activityAttempt: options.searching ? 1 : host.attempt,
      emit,
      readLog: (reference) => this.logs.read(task.runKey, reference, host),
      fail: (error, retry) => invocation.fail(error, retry),
    }).then(
      (result) => invocation.succeed(result),
      (error) => void invocation.fail(error),
    );
  }

  private async findHandler(task: TaskInput, host: TaskHost, callers: TaskInput[] | undefined): Promise<Handler> {
    const { root, keys } = task.site;
    const runnable =
      typeof root === "string" ? this.runnables.get(root) : await this.findCallee(task, root, host, callers);
    if (!runnable) throw new MissingCode(`The worker does not serve "${root}".`);
    let { code } = compiledOf(runnable);
    for (const key of keys) code = code.children?.get(key) ?? {};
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
    { runKey }: TaskInput,
    call: { task: string; request: string },
    host: TaskHost,
    callers: TaskInput[] | undefined,
  ): Promise<Runnable> {
    const key = calleeKey({ runKey, id: call.task }, call.request);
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
    const invocation = new Invocation(caller, host);
    const stop = (): void => invocation.end({ type: "aborted", began: false });
    const limit = setTimeout(stop, SEARCH_LIMIT_MS);
    let found: Runnable | undefined;
    const onCall = (key: string, runnable: Runnable): void => {
      if (key !== call.request) return;
      found = runnable;
      stop();
    };
    this.enter(handler, invocation, () => {}, { onCall, searching: true });
    const ending = await invocation.ending;
    clearTimeout(limit);
    if (found) return found;
    const why = ending.type === "failed" ? `: ${ending.error.message}` : ".";
    throw new MissingCode(
      `On this worker, "${caller.path.join("/")}" does not reach its request ${call.request}${why}`,
    );
  }
}

function calleeKey({ runKey, id }: Pick<TaskInput, "runKey" | "id">, request: string): string {
  return `${runKey}/${id}/${request}`;
}
