import {
  activeNodes,
  assertSize,
  type BlockedNode,
  blockedNodes,
  checkSendSignal,
  hasSeen,
  interruptsOf,
  mailboxFull,
  phaseOf,
  type Receiver,
  type RunPhase,
  receivingNodes,
  rootPlanOf,
  waitsForAnswer,
} from "../src/engine/index.js";
import { checkName, hasCode, MyelinError } from "../src/errors/myelin-error.js";
import {
  type Answer,
  type ErrorData,
  FORMAT_VERSION,
  type Interrupt,
  limitsOf,
  type Recording,
  type ResumeSignal,
  type RunState,
  type SendSignal,
  type Usage,
} from "../src/format/index.js";
import { assertJson, copyJson } from "../src/json/json.js";
import { SIGNAL_KEYS, warnOfUnknown } from "../src/options/unknown-options.js";
import { checkAnswers } from "./answers.js";
import { runEnded } from "./errors.js";
import type { RunBackend } from "./follow/backend.js";
import {
  asEvents,
  asStream,
  cancelError,
  outputOf,
  pauseInfoOf,
  type RunEvent,
  type StreamPart,
} from "./follow/events.js";
import { type FollowOptions, follow } from "./follow/follow.js";
import { Tracker } from "./follow/tracker.js";
import { FORK_KEYS, type ForkOptions, findOrigin } from "./fork/index.js";
import { PAUSE_KEYS, type PauseOptions, type PauseOutcome, toPauseSignal } from "./pause.js";
import type { ModelCall } from "./recording/model-call.js";
import type { RecordOptions } from "./recording/record.js";
import { runIdFor } from "./run-id.js";
import { sendAndConfirm } from "./signals.js";

export interface RunningNode {
  node: string;
  attempt: number;
  /** Why the attempt before this one failed. */
  lastError?: string;
}

export interface RunStatus {
  /** "waiting" means that nothing can run until an interrupt is answered, a message comes, or a worker has the `blocked` code. */
  state: RunPhase;
  /** Every open interrupt. There can be some while other nodes still run. */
  interrupts: Interrupt[];
  running: RunningNode[];
  /** The nodes that wait for a message, if there are any. */
  receiving?: Receiver[];
  /** Nodes whose code the workers lack. */
  blocked: BlockedNode[];
  /** Task queues on which this run has work that no worker is polling for. */
  unservedQueues: string[];
  /** An operator has paused its workflow, so nothing runs until they unpause it. It still takes answers and messages. */
  pausedOnServer?: true;
  error?: ErrorData;
  /** Of all its model calls so far. */
  usage?: Usage;
  /** Pass it to `events()` for what happens from here on. */
  cursor: string;
}

/** A handle on a run. Any process can make one and do all that the starter could. */
export interface Run<Output = unknown> {
  /** The Temporal workflow's id. */
  readonly id: string;
  /** Waits for the end. Rejects with a `MyelinError` if the run failed or was cancelled. */
  result(): Promise<Output>;
  status(): Promise<RunStatus>;
  /** Every event from the run's start, or from a cursor, to its end. */
  events(options?: FollowOptions): AsyncGenerator<RunEvent>;
  /** The result in chunks. Throws as `result` does, after the chunks that came before the failure. */
  stream(options?: { signal?: AbortSignal }): AsyncGenerator<StreamPart<Output>>;
  /** Waits until nothing can run without an answer. Gives no interrupts if the run completes, and rejects if it fails. */
  waitForInterrupts(options?: { signal?: AbortSignal }): Promise<Interrupt[]>;
  /**
   * Answers an interrupt. Rejects, and changes nothing, if it is not open or the value misses its JSON Schema. `by` is
   * recorded in the event `interrupt-answer`.
   */
  resume(id: string, value?: unknown, options?: { by?: string }): Promise<void>;
  /** Answers several interrupts, all or none. While only one is open, its id may be left out. */
  resume(answers: Answer | readonly Answer[]): Promise<void>;
  /**
   * Resolves once the run has the message, which it keeps until a `ctx.receive` takes it. That needs no worker. A message
   * with an `id` that the run has seen is dropped.
   */
  send(name: string, value?: unknown, options?: { id?: string }): Promise<void>;

  /**
   * Asks for an interrupt at a safe point, and resolves once the run has the request. Nodes that it cuts off run again
   * when the interrupt is answered.
   */
  pause(options?: PauseOptions): Promise<{ outcome(): Promise<PauseOutcome> }>;
  /**
   * Final, and needs no worker. Running nodes have their `ctx.signal` aborted. It does nothing to a run that has ended.
   * A run with nodes to undo ends only once a worker has undone them, which may be after this has resolved.
   */
  cancel(): Promise<void>;
  /** Starts a new run from a point in this one, on the same plan, with its labels and priority. This run is left as it is. */
  fork(options?: ForkOptions): Promise<Run<Output>>;
  /** The run so far as JSON, which `rerun` of `myelin/testing` makes a test of. It needs no worker. */
  record(options?: RecordOptions): Promise<Recording>;
  /**
   * What a model was sent, by the `visit` of an event. It gives nothing for a visit that called no model or whose call
   * has not ended, and in a run of format version 1.
   */
  modelCall(visit: string): Promise<ModelCall | undefined>;
}

export class FollowedRun<Output> implements Run<Output> {
  readonly id: string;

  constructor(
    readonly backend: RunBackend,
    private readonly tracker = new Tracker(backend),
  ) {
    this.id = backend.id;
  }

  async result(): Promise<Output> {
    return outputOf(await this.backend.end()) as Output;
  }

  async status(): Promise<RunStatus> {
    const [replica, { attempts, ...hindrances }] = await Promise.all([this.tracker.present(), this.backend.progress()]);
    const cursor = String(replica.state?.counters.event ?? 0);
    const { usage } = replica.state ?? {};
    const nothing = { interrupts: [], running: [], blocked: [], unservedQueues: [], cursor, ...(usage && { usage }) };
    const { end } = replica;
    if (end) {
      const error =
        end.state === "failed" ? end.error : end.state === "cancelled" && end.undoErrors && cancelError(end);
      return { state: end.state, ...nothing, ...(error && { error }) };
    }
    const { state } = replica.foresee();
    // A foreseen end is not a fact until a worker has made it one.
    if (!state || state.end) return { state: "running", ...nothing, ...hindrances };
    const running = [...activeNodes(state)].map(({ node, activityId }) => ({
      node,
      attempt: 1,
      ...attempts.get(activityId),
    }));
    const interrupts = copyJson([...interruptsOf(state)]);
    const receiving = [...receivingNodes(state)];
    return {
      ...nothing,
      state: phaseOf(state),
      interrupts,
      running,
      ...(receiving.length > 0 && { receiving }),
      blocked: [...blockedNodes(state)],
      ...hindrances,
    };
  }

  events(options: FollowOptions = {}): AsyncGenerator<RunEvent> {
    warnOfUnknown("run.events", options, { cursor: true, signal: true, withTimes: true, skipExpired: true });
    return asEvents(follow(this.backend, options), options.withTimes);
  }

  stream({ signal, ...rest }: { signal?: AbortSignal } = {}): AsyncGenerator<StreamPart<Output>> {
    warnOfUnknown<Parameters<Run["stream"]>[0]>("run.stream", rest, SIGNAL_KEYS);
    return asStream(follow(this.backend, { signal, skipExpired: true })) as AsyncGenerator<StreamPart<Output>>;
  }

  async waitForInterrupts({ signal, ...rest }: { signal?: AbortSignal } = {}): Promise<Interrupt[]> {
    warnOfUnknown<Parameters<Run["waitForInterrupts"]>[0]>("run.waitForInterrupts", rest, SIGNAL_KEYS);
    const { position } = await this.tracker.present();
    return this.tracker.until(() => {
      const { replica } = this.tracker;
      if (replica.end) {
        outputOf(replica.end); // Throws unless the run completed.
        return [];
      }
      // With fresh inputs pending, a worker is about to write the next page, and foreseeing it would be wasted work.
      if (replica.position > position && replica.pending.length > 0) return undefined;
      const { state } = replica.foresee();
      return state && waitsForAnswer(state) ? copyJson([...interruptsOf(state)]) : undefined;
    }, signal);
  }

  async resume(
    target: string | Answer | readonly Answer[],
    value?: unknown,
    options: { by?: string } = {},
  ): Promise<void> {
    warnOfUnknown("run.resume", options, { by: true });
    const by = options.by === undefined ? undefined : checkName(options.by, "by");
    const given = typeof target === "string" ? [{ id: target, value }] : [target].flat();
    const state = await this.openState();
    const answers = checkAnswers(state, given);
    for (const { id, value } of answers) assertSize(value, `The answer to "${id}"`, [], state);
    const signal: ResumeSignal = { answers, seen: state.counters.answer, by };
    await sendAndConfirm(this.backend, this.tracker, "resume", signal);
  }

  async send(name: string, value?: unknown, { id, ...rest }: { id?: string } = {}): Promise<void> {
    warnOfUnknown<Parameters<Run["send"]>[2]>("run.send", rest, { id: true });
    const signal: SendSignal = { name, value, id };
    const misfit = checkSendSignal(signal);
    if (misfit) throw new MyelinError(misfit);
    assertJson(value, `The message "${name}"`);
    const replica = await this.tracker.present();
    const { state } = replica.foresee();
    // A webhook may come again after the run that it let go on has ended.
    if (state && hasSeen(state, id)) return;
    if (replica.end || state?.end) throw runEnded(this.id);
    const run = state ?? { version: FORMAT_VERSION, options: {} };
    assertSize(value, `The message "${name}"`, [], run);
    // Before its first step the run cannot give a verdict, and would refuse the message only after it was confirmed.
    const early = state ? 0 : replica.pending.filter(({ type }) => type === "send").length;
    if (early >= limitsOf(run).maxUnreadMessages) throw new MyelinError(mailboxFull(String(early)));
    await sendAndConfirm(this.backend, this.tracker, "send", signal);
  }

  async pause(options: PauseOptions = {}): Promise<{ outcome(): Promise<PauseOutcome> }> {
    warnOfUnknown("run.pause", options, PAUSE_KEYS);
    await this.backend.send({ type: "pause", payload: toPauseSignal(options) }).catch((error) => {
      if (!hasCode(error, "RUN_ENDED")) throw error;
    });
    const outcome = async (): Promise<PauseOutcome> => {
      const open = await this.waitForInterrupts().catch((error) =>
        this.tracker.replica.end ? [] : Promise.reject(error),
      );
      if (this.tracker.replica.end) return "ended";
      return open.some((interrupt) => pauseInfoOf(interrupt)?.escalated) ? "timed-out" : "paused";
    };
    return { outcome };
  }

  cancel(): Promise<void> {
    return this.backend.send({ type: "cancel" });
  }

  async fork(options: ForkOptions = {}): Promise<Run<Output>> {
    warnOfUnknown("run.fork", options, FORK_KEYS);
    const { before, input, taskQueue } = options;
    if (before !== undefined) checkName(before, "before");
    assertJson(input, "The input of a fork");
    const origin = await findOrigin(this.backend, options);
    assertSize(input, "The input of a fork", [], origin.state);
    const { name } = rootPlanOf(origin.state);
    const retryOf = before === undefined ? this.id : undefined;
    const launch = {
      id: runIdFor(name, options.id),
      name,
      taskQueue,
      retryOf,
      input: undefined,
      runOptions: { origin },
    };
    await this.backend.launchBeside(launch);
    return new FollowedRun(this.backend.beside(launch.id));
  }

  async record(options: RecordOptions = {}): Promise<Recording> {
    warnOfUnknown("run.record", options, { redact: true, onWarning: true });
    // Loaded late, because most programs that have a client never record.
    return (await import("./recording/record.js")).record(this.backend, options);
  }

  async modelCall(visit: string): Promise<ModelCall | undefined> {
    return (await import("./recording/model-call.js")).readModelCall(this.backend, checkName(visit, "A visit"));
  }

  private async openState(): Promise<RunState> {
    const replica = await this.tracker.present();
    const { state } = replica.foresee();
    if (replica.end || state?.end) throw runEnded(this.id);
    if (state) return state;
    throw new MyelinError({
      code: "UNKNOWN_INTERRUPT",
      message: `No interrupt is open: no worker has begun run "${this.id}" yet.`,
    });
  }
}
