import {
  assertSize,
  checkTurnSignal,
  entriesOf,
  findRepeated,
  interruptsOf,
  isRollingBack,
  messagesIn,
  openTurnsOf,
  refusalOfItem,
  rootLoop,
  waitsForAnswer,
} from "../src/engine/index.js";
import { checkCount, checkName, hasCode, invalidOption, MyelinError } from "../src/errors/myelin-error.js";
import {
  type AgentInput,
  type Interrupt,
  type Message,
  type RunState,
  type StopMode,
  since,
  type TurnLoopResult,
  type TurnSignal,
} from "../src/format/index.js";
import { assertJson, copyJson, isPlainObject } from "../src/json/json.js";
import { type KnownKeys, warnOfUnknown } from "../src/options/unknown-options.js";
import { runEnded } from "./errors.js";
import type { RunBackend } from "./follow/backend.js";
import { Tracker } from "./follow/tracker.js";
import { type TurnView, turnsOf } from "./follow/turn-view.js";
import { draftToKeep, type TurnNews, watchTurn } from "./follow/turn-watch.js";
import { PAUSE_KEYS, type PauseOptions, toPauseSignal } from "./pause.js";
import { type PushedTurn, pushedTurn } from "./pushed-turn.js";
import { FollowedRun, type Run } from "./run.js";
import { sendAndConfirm } from "./signals.js";

type SessionValues = Readonly<Record<string, unknown>>;

/** The options of `push`, for a turn loop or a session. */
export interface PushOptions {
  /**
   * Ends the current turn at a safe point, by default after its tool calls. The turn's messages and effects are kept.
   */
  preempt?: boolean | PauseOptions;
  /** Adds the items that are still waiting to the conversation, without a separate reply to each. */
  supersede?: boolean;
  /** Sets these session values from this item's turn on. A key set to `undefined` is deleted, and other keys stay. */
  session?: SessionValues;
  /** Also deletes the values that the last push with this option set, unless this push sets them again. */
  replaceSession?: boolean;
  /**
   * Makes the push safe to repeat. If the loop has seen this id, it drops the item and returns the first item's turn.
   */
  id?: string;
  /**
   * Starts this item's turn even if an earlier turn is waiting for an answer. The earlier turn stays open, and
   * continues when it is answered. You cannot combine this with `preempt`.
   */
  overtake?: boolean;
  /** Rejects the push with `MAILBOX_FULL` if this many items are already waiting for their turn. */
  maxQueued?: number;
}

const PUSH_KEYS: KnownKeys<PushOptions> = {
  preempt: PAUSE_KEYS,
  supersede: true,
  session: true,
  replaceSession: true,
  id: true,
  overtake: true,
  maxQueued: true,
};

/** The state of a turn loop at one moment. */
export interface TurnLoopStatus {
  state: "idle" | "running" | "waiting" | "ended";
  /** The conversation so far. */
  messages: Message[];
  /** The open interrupts. */
  interrupts: Interrupt[];
  /** The number of the last turn that is running or queued, if there is one. */
  lastTurn: number | undefined;
  /** Pass it to `run.events()` to get the events after this status. */
  cursor: string;
}

/**
 * A handle on a turn loop, from `client.turnLoop`. Any process can get one.
 *
 * @example
 * ```ts
 * const loop = await client.turnLoop(support, { id: "chat-1" });
 * const turn = await loop.push("Where is my order?");
 * for await (const event of turn.events()) {
 *   if (event.type === "text-delta") process.stdout.write(event.text);
 * }
 * ```
 */
export interface TurnLoopHandle {
  readonly id: string;
  /** The loop's run, for its events and interrupts. */
  readonly run: Run<TurnLoopResult>;
  /** Gives the agent an item to answer. It resolves when the run has the item, without waiting for the reply. */
  push(item: AgentInput, options?: PushOptions): Promise<PushedTurn>;
  /** Adds messages to the conversation after any queued turns. The agent does not reply to them. */
  append(messages: readonly Message[]): Promise<void>;
  /**
   * Ends the given turn at once, or by default the latest open turn. Returns whether there was such a turn. It never
   * ends a turn that is pushed later.
   */
  abort(options?: { turn?: number }): Promise<boolean>;
  /** Returns the conversation so far. */
  messages(): Promise<Message[]>;
  /** Returns the loop's state, messages and open interrupts. */
  status(): Promise<TurnLoopStatus>;
  /**
   * Ends the loop, and returns the items that got no turn. "graceful", the default, lets the current turn finish.
   * "whenIdle" lets all queued turns finish.
   */
  stop(options?: { mode?: StopMode }): Promise<AgentInput[]>;
}

function changesOf(session: SessionValues | undefined): Pick<TurnSignal, "session" | "forget"> {
  if (session === undefined) return {};
  if (!isPlainObject(session)) throw invalidOption("session must be an object of values.");
  assertJson(session, "The session");
  // JSON would drop these, and leave the old values in place.
  const forget = Object.keys(session).filter((key) => session[key] === undefined);
  return { session, ...(forget.length > 0 && { forget }) };
}

const openTurnsIn = (state: RunState): number[] => {
  const loop = rootLoop(state);
  return loop ? openTurnsOf(state, loop).map(({ turn }) => turn) : [];
};

function checkItem(state: RunState, signal: TurnSignal): void {
  const loop = rootLoop(state);
  const refusal = loop && signal.push !== undefined && refusalOfItem(state, loop, signal);
  if (refusal) throw new MyelinError(refusal);
  if (!since(state, 2) && (signal.id ?? signal.overtake ?? signal.maxQueued) !== undefined)
    throw invalidOption(
      "id, overtake and maxQueued need newer rules than this loop has. It takes them up when it next continues as new.",
    );
}

export class FollowedTurnLoop implements TurnLoopHandle {
  readonly id: string;
  readonly run: Run<TurnLoopResult>;
  private readonly tracker: Tracker;

  constructor(private readonly backend: RunBackend) {
    this.id = backend.id;
    this.tracker = new Tracker(backend);
    this.run = new FollowedRun(backend, this.tracker);
  }

  /** About how much memory the handle holds. */
  get characters(): number {
    return Object.values(this.tracker.replica.state?.logs ?? {}).reduce((sum, log) => sum + log.characters, 0);
  }

  async push(push: AgentInput, options: PushOptions = {}): Promise<PushedTurn> {
    warnOfUnknown("loop.push", options, PUSH_KEYS);
    return this.pushWith({ push }, options);
  }

  /** Gives the agent another turn with no new message, under the id that the item of this turn had. */
  retry(turn: number, options: PushOptions): Promise<PushedTurn> {
    return this.pushWith({ push: { messages: [] }, retryOf: turn }, options);
  }

  /** How the turn stands, now and after each change, until it has ended or waits. */
  watch(turn: number, signal: AbortSignal): AsyncGenerator<TurnNews> {
    return watchTurn(this.backend, this.tracker, turn, signal);
  }

  /** For a loop that was found open, and so has not taken the session values that it was to start with. */
  async setSession(session: SessionValues): Promise<void> {
    // A signal must ask for one of three things, and this asks for nothing.
    const payload: TurnSignal = { abort: false, ...changesOf(session) };
    await this.backend
      .send({ type: "turn", payload })
      .catch((error) => hasCode(error, "RUN_ENDED") || Promise.reject(error));
  }

  /** Like a push's `replaceSession`, for the turns that are open or due too. */
  async replaceSessionNow(session: SessionValues): Promise<void> {
    const payload: TurnSignal = { abort: false, ...changesOf(session), replacesSession: true, isAtOnce: true };
    await this.backend.send({ type: "turn", payload });
  }

  async append(messages: readonly Message[]): Promise<void> {
    await this.send({ push: { messages }, silent: true });
  }

  async abort({ turn: given, ...rest }: { turn?: number } = {}): Promise<boolean> {
    warnOfUnknown<Parameters<TurnLoopHandle["abort"]>[0]>("loop.abort", rest, { turn: true });
    const state = await this.foreseen();
    if (state.end || this.tracker.replica.end) throw runEnded(this.id);
    const turn = openTurnsIn(state).findLast((open) => open === (given ?? open));
    if (turn === undefined) return false;
    const draft = since(state, 2) ? draftToKeep(state, turn) : undefined;
    return (await this.send({ abort: true, turn, draft }, state)).turn !== undefined;
  }

  async messages(): Promise<Message[]> {
    const state = await this.foreseen();
    return copyJson(messagesIn(entriesOf(state, state.root)));
  }

  async status(): Promise<TurnLoopStatus> {
    return this.statusIn(await this.foreseen());
  }

  /** The status, and as of the same moment each turn with how it ended. */
  async statusWithTurns(): Promise<TurnLoopStatus & { turns: TurnView[] }> {
    const foreseen = await this.foreseen();
    return { ...this.statusIn(foreseen), turns: copyJson(turnsOf(this.tracker.replica.state ?? foreseen)) };
  }

  private statusIn(foreseen: RunState): TurnLoopStatus {
    const { state = foreseen, end } = this.tracker.replica;
    // Whatever is pending comes as events after the cursor, a turn that is about to end among them.
    const open = [...openTurnsIn(foreseen), ...openTurnsIn(state)];
    const isBusy = open.length > 0;
    const { current, pushed } = rootLoop(foreseen)?.data ?? {};
    const lastTurn = (current ?? rootLoop(state)?.data.current) ? pushed : Math.max(...open);
    const isWaiting = waitsForAnswer(foreseen);
    return {
      state: end || foreseen.end ? "ended" : isWaiting ? "waiting" : isBusy ? "running" : "idle",
      messages: copyJson(messagesIn(entriesOf(state, state.root))),
      interrupts: copyJson([...interruptsOf(foreseen)]),
      lastTurn: isBusy && !end ? lastTurn : undefined,
      cursor: String(state.counters.event),
    };
  }

  async stop({ mode = "graceful", ...rest }: { mode?: StopMode } = {}): Promise<AgentInput[]> {
    warnOfUnknown<Parameters<TurnLoopHandle["stop"]>[0]>("loop.stop", rest, { mode: true });
    await this.send({ stop: mode }).catch((error) => {
      if (!hasCode(error, "RUN_ENDED")) throw error;
    });
    return (await this.run.result()).unhandled;
  }

  private async pushWith(item: Pick<TurnSignal, "push" | "retryOf">, options: PushOptions): Promise<PushedTurn> {
    const { preempt, supersede, session, replaceSession: replacesSession, id, overtake, maxQueued } = options;
    if (id !== undefined) checkName(id, "An item's id");
    if (maxQueued !== undefined) checkCount(maxQueued, "maxQueued");
    if (preempt && overtake) throw invalidOption("An item can pre-empt a turn or overtake it, and not both.");
    const halt = preempt ? toPauseSignal({ mode: "afterToolCalls", ...(preempt === true ? {} : preempt) }) : undefined;
    const signal = {
      ...item,
      preempt: halt,
      supersede,
      id,
      overtake,
      maxQueued,
      replacesSession,
      ...changesOf(session),
    };
    const { turn = 0, cursor } = await this.send(signal);
    // With an id, the turn may be that of an earlier item with other messages.
    const identity = id === undefined ? copyJson(item.push) : undefined;
    return pushedTurn(
      this.run,
      { turn, cursor, item: identity },
      async () => rootLoop(await this.foreseen())?.data.pushed,
    );
  }

  private async send(signal: TurnSignal, known?: RunState): Promise<{ turn: number | undefined; cursor: string }> {
    assertJson(signal.push, "The item");
    const refusal = checkTurnSignal(signal);
    if (refusal) throw new MyelinError(refusal);
    const foreseen = known ?? (await this.foreseen());
    assertSize(signal.push, "The item", [], foreseen);
    assertSize(signal.session, "The session", [], foreseen);
    const { state, end } = this.tracker.replica;
    if (end) throw runEnded(this.id);
    const now = state?.counters.event ?? 0;
    const repeated = findRepeated(foreseen, signal);
    if (repeated) return { turn: repeated.turn, cursor: String(Math.min(repeated.cursor ?? now, now)) };
    checkItem(foreseen, signal);
    const cursor = String(now);
    return { turn: (await sendAndConfirm(this.backend, this.tracker, "turn", signal)) as number | undefined, cursor };
  }

  async foreseen(): Promise<RunState> {
    const state = await this.tracker.foreseen();
    if (state.end || isRollingBack(state) || rootLoop(state)) return state;
    throw invalidOption(`Run "${this.id}" is not a turn loop. Choose another id.`);
  }
}
