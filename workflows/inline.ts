// The scheduler's driver for a team's own workflow. Every function runs inline, as workflow code, and so whatever is
// not deterministic belongs in one of their activities.
import {
  AsyncLocalStorage,
  CancellationScope,
  condition,
  defineQuery,
  defineSignal,
  patched,
  setHandler,
  sleep,
  uuid4,
  workflowInfo,
} from "@temporalio/workflow";
import {
  advance,
  begin,
  checkSendSignal,
  delayOf,
  interruptsOf,
  keyOfCommand,
  receivingNodes,
} from "../src/engine/index.js";
import { toErrorData } from "../src/failures/error-data.js";
import {
  type Command,
  FORMAT_VERSION,
  type Interrupt,
  type RunEnd,
  type RunOptions,
  type RunStart,
  type RunState,
  type RunTask,
  type SchedulerInput,
  type SendSignal,
} from "../src/format/index.js";
import { copyJson, isPlainObject } from "../src/json/json.js";
import { type KnownKeys, warnOfUnknown } from "../src/options/unknown-options.js";
import { CALL_OPTION_KEYS, prepareRun } from "../src/runnable/prepare-run.js";
import type { Runnable } from "../src/runnable/runnable.js";
import { codeAt } from "../src/runnable/served-code.js";
import type { TaskHandler } from "../src/runnable/task-context.js";
import type { Attempt, Platform } from "../src/tasks/host.js";
import { startInvocation } from "../src/tasks/start-invocation.js";
import { resultOf, toFailure } from "./failure.js";

/** The run options that `invoke` supports inside your own workflow. */
export type InvokeOptions = Pick<RunOptions, "maxSteps" | "callOptions" | "deadline">;

const INVOKE_KEYS: KnownKeys<InvokeOptions> = { maxSteps: true, callOptions: CALL_OPTION_KEYS, deadline: true };

/**
 * Runs a runnable inside your own Temporal workflow, and returns its result. Its functions run as workflow code, so
 * they must be deterministic.
 *
 * - A failure is an `ApplicationFailure`. Its type is the error's code, and its first detail holds the path and the
 *   cause.
 * - Cancelling the caller's scope cancels the running activities.
 * - After the first interrupt, the query `interrupts` lists the open ones, and the signal `resume` answers them.
 * - After the first `ctx.receive`, the signal `send` delivers messages. The workflow keeps any number of them.
 * - An answer or a message that arrives after its timeout still counts, if no worker has seen the timeout yet.
 *
 * @example
 * ```ts
 * const quote = activity<typeof priceOf>("priceOf", { startToCloseTimeout: "1m" });
 * const flow = graph("pricing").addNode("quote", quote).addEdge(START, "quote").addEdge("quote", END).compile();
 * const result = await invoke(flow, { id: "A7" });
 * ```
 */
export async function invoke<Input, Output>(
  runnable: Runnable<Input, Output>,
  input: NoInfer<Input>,
  options?: InvokeOptions,
): Promise<Output> {
  warnOfUnknown("invoke", options, INVOKE_KEYS, runnable?.name);
  const request = { runKey: uuid4(), input, options, startedAt: Date.now() };
  const start = await prepareRun(runnable, request, recordedVersion()).catch((error) =>
    Promise.reject(toFailure(toErrorData(error))),
  );
  return resultOf(await new InlineRun(runnable, copyJson(start)).ended) as Output;
}

/** An inline run has no first step to record its version in, so the workflow's history holds it as a patch. */
function recordedVersion(): number {
  let version = FORMAT_VERSION;
  while (version > 1 && !patched(`myelin-format-${version}`)) version--;
  return version;
}

const platform: Platform = {
  // Nothing that runs inline is recorded, so the text can stand for itself.
  digest: (text) => text,
  whenQuiet(callback) {
    // The first test comes at once, and the next when the workflow has nothing else to do.
    let tests = 0;
    void CancellationScope.nonCancellable(() => condition(() => tests++ > 0)).then(callback);
  },
  after(milliseconds, callback) {
    const timer = setTimeout(callback, milliseconds);
    return () => clearTimeout(timer);
  },
  get scope() {
    return shared().scope;
  },
};

/** What the runs of one workflow have in common. */
interface Shared {
  runId: string;
  runs: Set<InlineRun>;
  /** One count for all, so that an id tells which run an answer is for. */
  interrupts: number;
  listening: boolean;
  /** From the first `receive` on. A message stays here until one of the runs waits for it. */
  mailbox?: { unread: SendSignal[]; seen: Set<string> };
  scope: Platform["scope"];
}

const SHARED = Symbol.for("myelin.inline");

/** On the global object, which each workflow has to itself even where the SDK shares its modules. */
function shared(): Shared {
  const holder = globalThis as { [SHARED]?: Shared };
  holder[SHARED] ??= {
    runId: workflowInfo().workflowId,
    runs: new Set(),
    interrupts: 0,
    listening: false,
    scope: new AsyncLocalStorage(),
  };
  return holder[SHARED];
}

/** Not before the first interrupt, so that a workflow without any keeps these two names for itself. */
function listenForAnswers(common: Shared): void {
  common.listening = true;
  const open = (): Interrupt[] => [...common.runs].flatMap(({ state }) => [...interruptsOf(state)]);
  setHandler(defineQuery<Interrupt[]>("interrupts"), open);
  setHandler(defineSignal<[unknown]>("resume"), (payload) => {
    const answers = isPlainObject(payload) && Array.isArray(payload.answers) ? payload.answers : [payload];
    const [only, ...others] = open();
    const id = answers[0]?.id ?? (others.length === 0 ? only?.id : undefined);
    [...common.runs].find(({ state }) => Object.hasOwn(state.interrupts, id))?.receive({ type: "resume", payload });
  });
}

/** Not before the first `receive`, for the same reason. The SDK keeps the signals that come earlier. */
function listenForMessages(common: Shared): void {
  const mailbox: Shared["mailbox"] = { unread: [], seen: new Set() };
  common.mailbox = mailbox;
  setHandler(defineSignal<[SendSignal]>("send"), (signal) => {
    if (checkSendSignal(signal) || mailbox.seen.has(signal.id ?? "")) return;
    if (signal.id !== undefined) mailbox.seen.add(signal.id);
    mailbox.unread.push(signal);
    deliverMessage(common);
  });
}

/** The run that takes it asks for the next. */
function deliverMessage({ mailbox, runs }: Shared): void {
  for (const [index, payload] of mailbox?.unread.entries() ?? []) {
    const waitsForIt = ({ state }: InlineRun): boolean =>
      [...receivingNodes(state)].some(({ names }) => names.includes(payload.name));
    const run = [...runs].find(waitsForIt);
    if (!run) continue;
    mailbox?.unread.splice(index, 1);
    run.receive({ type: "send", payload });
    return;
  }
}

class InlineRun {
  readonly state: RunState;
  readonly ended: Promise<RunEnd>;
  private finish!: (end: RunEnd) => void;
  private readonly common = shared();
  /** A cancel of the caller's scope is one more input, and the scheduler decides what it stops. */
  private readonly shield = new CancellationScope({ cancellable: false });
  private readonly stoppers = new Map<string, () => void>();
  private readonly callees = new Map<string, Runnable>();

  constructor(
    private readonly runnable: Runnable,
    start: RunStart,
  ) {
    this.ended = new Promise((resolve) => {
      this.finish = resolve;
    });
    const { state, commands } = begin(start, { interrupt: this.common.interrupts });
    this.state = state;
    this.common.runs.add(this);
    const scope = CancellationScope.current();
    if (scope.cancellable) scope.cancelRequested.catch(() => this.receive({ type: "cancel" }));
    this.execute(commands);
  }

  receive(input: SchedulerInput): void {
    this.state.counters.interrupt = this.common.interrupts;
    this.execute(advance(this.state, copyJson(input)).commands);
  }

  private execute(commands: readonly Command[]): void {
    const { state, common } = this;
    common.interrupts = state.counters.interrupt;
    for (const command of commands) {
      const key = keyOfCommand(command);
      if (command.type === "cancel-task" || command.type === "cancel-timer") this.stoppers.get(key)?.();
      else if (command.type === "run-task") this.inScope(key, (signal) => this.runTask(copyJson(command), signal));
      else if (command.duration !== undefined) {
        const { timerId } = command;
        this.inScope(key, () =>
          sleep(delayOf(command, Date.now()) as number).then(
            () => ({ type: "timer", timerId }),
            () => undefined,
          ),
        );
      }
    }
    if (state.interruptCount > 0 && !common.listening) listenForAnswers(common);
    if (state.mailbox && !common.mailbox) listenForMessages(common);
    if (state.mailbox) deliverMessage(common);
    if (!state.end) return;
    common.runs.delete(this);
    this.finish(state.end);
  }

  private inScope(key: string, work: (signal: AbortSignal) => Promise<SchedulerInput | undefined>): void {
    const scope = new CancellationScope({ parent: this.shield, cancellable: true });
    const controller = new AbortController();
    this.stoppers.set(key, () => {
      controller.abort();
      scope.cancel();
    });
    void scope
      .run(() => work(controller.signal))
      .then((input) => {
        this.stoppers.delete(key);
        if (input) this.receive(input);
      });
  }

  /** Once: inline code would fail the same way again, and an activity has a retry policy of its own. */
  private async runTask({ activityId, task }: RunTask, signal: AbortSignal): Promise<SchedulerInput | undefined> {
    // A step may feed the scheduler, which must not happen in the middle of its own commands.
    await Promise.resolve();
    if (signal.aborted) return undefined;
    const { root, keys } = task.site;
    const runnable =
      typeof root === "string" ? this.runnable : (this.callees.get(`${root.task}/${root.request}`) as Runnable);
    const attempt: Attempt = {
      platform,
      runId: this.common.runId,
      activityId,
      attempt: 1,
      maximumAttempts: 1,
      nonRetryableErrorTypes: [],
      signal,
      isLocal: false,
      isInline: true,
      historyId: this.state.runKey,
      recordSteps: async (payload) => this.receive({ type: "step", payload }),
    };
    const result = await startInvocation(codeAt(runnable, keys).handler as TaskHandler, task, attempt, {
      searching: false,
      emit() {},
      // A replay gives every invocation the present code.
      hasRequested: () => true,
      onCall: (key, callee) => this.callees.set(`${task.id}/${key}`, callee),
      readLog: async ({ id, length }, how) => {
        const { entries, offset } = this.state.logs[id] ?? { entries: [], offset: 0 };
        return entries.slice(0, how?.latest ? undefined : length - offset);
      },
    }).result;
    if (result.type === "aborted") return undefined;
    if (result.type !== "failed") return { type: "task-end", activityId, outcome: result };
    // "Activity task failed" says nothing that its cause does not.
    const { error } = result;
    return {
      type: "task-error",
      activityId,
      error: error.name === "ActivityFailure" && error.cause ? error.cause : error,
    };
  }
}
