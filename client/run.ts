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
  /** The node's path. */
  node: string;
  /** The current attempt, counted from 1. */
  attempt: number;
  /** Why the attempt before this one failed. */
  lastError?: string;
}

/** What a run is doing at one moment, as `run.status()` returns it. */
export interface RunStatus {
  /**
   * "waiting" means that nothing can run until an interrupt is answered, a message arrives, or a worker has the code of
   * the `blocked` nodes.
   */
  state: RunPhase;
  /** Every open interrupt. There can be some while other nodes still run. */
  interrupts: Interrupt[];
  /** The nodes that are running. */
  running: RunningNode[];
  /** The nodes that wait for a message, if there are any. */
  receiving?: Receiver[];
  /** The nodes whose code no worker has. */
  blocked: BlockedNode[];
  /** Task queues on which this run has work that no worker is polling for. */
  unservedQueues: string[];
  /**
   * An operator has paused the workflow in Temporal. Nothing runs until they unpause it, but the run still accepts
   * answers and messages.
   */
  pausedOnServer?: true;
  /** Why the run failed. A cancelled run has an error only if an undo failed. */
  error?: ErrorData;
  /** The total usage of the run's model calls so far. */
  usage?: Usage;
  /** Pass it to `events()` to get the events after this status. */
  cursor: string;
}

/**
 * A handle on a run. `client.start` returns one, and any process can get the same handle with `client.getRun`.
 *
 * @example
 * ```ts
 * const run = await client.start(refund, { order: "A7" });
 * const [question] = await run.waitForInterrupts();
 * await run.resume(question.id, true);
 * console.log(await run.result());
 * ```
 */
export interface Run<Output = unknown> {
  /** The run's id, which is also the id of its Temporal workflow. */
  readonly id: string;
  /**
   * Waits for the run to end, and returns its result. Rejects with a `MyelinError` if the run failed or was cancelled.
   */
  result(): Promise<Output>;
  /** Returns what the run is doing. It needs no worker. */
  status(): Promise<RunStatus>;
  /** Yields every event from the run's start, or from a cursor, to its end. */
  events(options?: FollowOptions): AsyncGenerator<RunEvent>;
  /** Yields the result in chunks. If the run fails, it yields the chunks so far and then throws like `result`. */
  stream(options?: { signal?: AbortSignal }): AsyncGenerator<StreamPart<Output>>;
  /**
   * Waits until nothing can run without an answer, and returns the open interrupts. Returns an empty list if the run
   * completes, and rejects if it fails.
   */
  waitForInterrupts(options?: { signal?: AbortSignal }): Promise<Interrupt[]>;
  /**
   * Answers an interrupt. It needs no worker. If the interrupt is not open, or the value does not match its JSON
   * Schema, the call rejects and changes nothing. `by` is recorded in the event `interrupt-answer`.
   */
  resume(id: string, value?: unknown, options?: { by?: string }): Promise<void>;
  /**
   * Answers several interrupts. Either all answers are accepted, or none. If only one interrupt is open, you can leave
   * out its id.
   */
  resume(answers: Answer | readonly Answer[]): Promise<void>;
  /**
   * Sends a message, and resolves when the run has it. It needs no worker. The run keeps the message until a
   * `ctx.receive` takes it. If the run has already seen the `id`, it drops the message.
   */
  send(name: string, value?: unknown, options?: { id?: string }): Promise<void>;

  /**
   * Asks the run to stop at a safe point and open an interrupt. Resolves when the run has the request. Nodes that the
   * pause stops run again when the interrupt is answered.
   */
  pause(options?: PauseOptions): Promise<{ outcome(): Promise<PauseOutcome> }>;
  /**
   * Cancels the run permanently, and aborts the `ctx.signal` of running nodes. It does nothing to a run that has ended.
   *
   * It needs no worker. If no worker handles the cancel within three seconds, the client terminates the workflow, and
   * Myelin still reports the run as cancelled. A run with nodes to undo is not terminated. It ends when a worker has
   * undone them, which may be after this call resolves.
   */
  cancel(): Promise<void>;
  /** Starts a new run from a point in this one, and leaves this run unchanged. `ForkOptions` has the rules. */
  fork(options?: ForkOptions): Promise<Run<Output>>;
  /** Returns the run so far as JSON, which `rerun` from `myelin/testing` turns into a test. It needs no worker. */
  record(options?: RecordOptions): Promise<Recording>;
  /**
   * Returns what a model was sent, given the `visit` of an event. Returns `undefined` if the visit called no model, if
   * the call has not ended, or if the run has format version 1.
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
