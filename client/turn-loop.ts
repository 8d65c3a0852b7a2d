import {
  assertSize,
  checkTurnSignal,
  entriesOf,
  interruptsOf,
  isRollingBack,
  messagesIn,
  messagesOf,
  rootLoop,
  waitsForAnswer,
} from "../src/engine/index.js";
import { hasCode, invalidOption, MyelinError } from "../src/errors/myelin-error.js";
import type {
  AgentInput,
  Interrupt,
  Message,
  RunState,
  StopMode,
  TurnEnd,
  TurnLoopResult,
  TurnSignal,
} from "../src/format/index.js";
import { assertJson, canonicalJson, copyJson, isPlainObject } from "../src/json/json.js";
import { SIGNAL_KEYS, warnOfUnknown } from "../src/options/unknown-options.js";
import { runEnded } from "./errors.js";
import type { RunBackend } from "./follow/backend.js";
import type { RunEvent } from "./follow/events.js";
import { parseCursor } from "./follow/follow.js";
import { runReset } from "./follow/resets.js";
import { Tracker } from "./follow/tracker.js";
import { PAUSE_KEYS, type PauseOptions, toPauseSignal } from "./pause.js";
import { FollowedRun, type Run } from "./run.js";
import { sendAndConfirm } from "./signals.js";

type SessionValues = Readonly<Record<string, unknown>>;

export interface PushOptions {
  /** Ends the turn in progress at a safe point, by default after its tool calls. What it has said and done is kept. */
  preempt?: boolean | PauseOptions;
  /** The items that still wait join the conversation, and get no reply of their own. */
  supersede?: boolean;
  /** These session values hold from this item's turn on. One that is `undefined` is deleted, and the others stay. */
  session?: SessionValues;
}

export interface PushedTurn {
  /** The `turn` of its events. */
  readonly turn: number;
  /** For `run.events()`: from before the push. */
  readonly cursor: string;
  /**
   * Those of this turn alone, from its `turn-start` to its `turn-end`. They end sooner, with a `run-wait`, if the loop
   * waits for an answer, even one that an earlier turn has asked for. Call it again with a cursor to go on.
   */
  events(options?: { cursor?: string; signal?: AbortSignal }): AsyncGenerator<RunEvent>;
  /** Rejects with `RUN_ENDED` if the loop stops first. */
  end(options?: { signal?: AbortSignal }): Promise<TurnEnd>;
}

/** All as of one moment, which `cursor` names. */
export interface TurnLoopStatus {
  state: "idle" | "running" | "waiting" | "ended";
  messages: Message[];
  interrupts: Interrupt[];
  /** The last of the turns that are in progress or due. */
  lastTurn: number | undefined;
  cursor: string;
}

/** A handle on a turn loop. Any process can make one. */
export interface TurnLoopHandle {
  readonly id: string;
  /** Its events and interrupts. */
  readonly run: Run<TurnLoopResult>;
  /** Resolves once the run has the item. */
  push(item: AgentInput, options?: PushOptions): Promise<PushedTurn>;
  /** Adds messages to the conversation, after any turns that are due, and asks for no reply. */
  append(messages: readonly Message[]): Promise<void>;
  /** Ends the turn in progress at once, and tells whether there was one. It never ends a later one. */
  abort(): Promise<boolean>;
  messages(): Promise<Message[]>;
  status(): Promise<TurnLoopStatus>;
  /** "graceful", the default, lets the present turn finish, and "whenIdle" all that are due. Gives the items left over. */
  stop(options?: { mode?: StopMode }): Promise<AgentInput[]>;
}

interface OwnTurn {
  turn: number;
  item: AgentInput;
}

const LIVE: readonly RunEvent["type"][] = [
  "chunk",
  "chunk-reset",
  "text-delta",
  "reasoning-delta",
  "node-retry",
  "run-reset",
];

function changesOf(session: SessionValues | undefined): Pick<TurnSignal, "session" | "forget"> {
  if (session === undefined) return {};
  if (!isPlainObject(session)) throw invalidOption("session must be an object of values.");
  assertJson(session, "The session");
  // JSON would drop these, and leave the old values in place.
  const forget = Object.keys(session).filter((key) => session[key] === undefined);
  return { session, ...(forget.length > 0 && { forget }) };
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

  async push(push: AgentInput, options: PushOptions = {}): Promise<PushedTurn> {
    warnOfUnknown("loop.push", options, { preempt: PAUSE_KEYS, supersede: true, session: true });
    const { preempt, supersede, session } = options;
    const halt = preempt ? toPauseSignal({ mode: "afterToolCalls", ...(preempt === true ? {} : preempt) }) : undefined;
    const { turn = 0, cursor } = await this.send({ push, preempt: halt, supersede, ...changesOf(session) });
    const own = { turn, item: copyJson(push) };
    return {
      turn,
      cursor,
      events: (options = {}) => {
        warnOfUnknown("turn.events", options, { cursor: true, signal: true });
        return this.eventsUntilWait(own, cursor, options);
      },
      end: async ({ signal, ...rest } = {}) => {
        warnOfUnknown<Parameters<PushedTurn["end"]>[0]>("turn.end", rest, SIGNAL_KEYS);
        for await (const event of this.eventsOf(own, cursor, signal)) {
          if (event.type !== "turn-end") continue;
          const { type: _type, turn: _turn, cursor: _cursor, ...ending } = event;
          return ending;
        }
        throw runEnded(this.id);
      },
    };
  }

  /** For a loop that was found open, and so has not taken the session values that it was to start with. */
  async setSession(session: SessionValues): Promise<void> {
    // A signal must ask for one of three things, and this asks for nothing.
    const payload: TurnSignal = { abort: false, ...changesOf(session) };
    await this.backend
      .send({ type: "turn", payload })
      .catch((error) => hasCode(error, "RUN_ENDED") || Promise.reject(error));
  }

  /** With the waits and resets that hold the turn up before its start. */
  private async *eventsOf(
    { turn, item }: OwnTurn,
    cursor: string,
    signal: AbortSignal | undefined,
  ): AsyncGenerator<RunEvent> {
    let hasBegun = false;
    for await (const event of this.run.events({ cursor, signal })) {
      if (event.type === "turn-start")
        hasBegun = event.turn === turn && canonicalJson(event.messages) === canonicalJson(messagesOf(item));
      // A reset may have dropped the item, and given its number to another.
      const isGone =
        event.type === "run-reset"
          ? (rootLoop(await this.foreseen())?.data.pushed ?? turn) < turn
          : !hasBegun && (event.type === "turn-start" || event.type === "turn-end") && event.turn >= turn;
      if (isGone) throw runReset(this.id, "It no longer has this turn.");
      if (hasBegun || event.type === "run-wait" || event.type === "run-reset") yield event;
      if (event.type === "turn-end" && event.turn === turn) return;
    }
    throw runEnded(this.id);
  }

  private async *eventsUntilWait(
    own: OwnTurn,
    pushedAt: string,
    { cursor = pushedAt, signal }: { cursor?: string; signal?: AbortSignal },
  ): AsyncGenerator<RunEvent> {
    let after = parseCursor(cursor);
    // From the push, since only that tells where the turn begins and ends. A wait from before it still holds it up.
    const from = String(Math.max(0, Number(pushedAt) - 1));
    for await (const event of this.eventsOf(own, from, signal)) {
      if (event.type === "run-reset") after = Math.min(after, Number(event.cursor));
      const now = event.type === "run-wait" ? await this.run.status() : undefined;
      if (now?.state === "waiting" && now.cursor === event.cursor) return yield event;
      // A piece has the cursor of the recorded event before it.
      if (Number(event.cursor) > after || (!now && LIVE.includes(event.type) && Number(event.cursor) === after))
        yield event;
    }
  }

  async append(messages: readonly Message[]): Promise<void> {
    await this.send({ push: { messages }, silent: true });
  }

  async abort(): Promise<boolean> {
    const state = await this.foreseen();
    if (state.end || this.tracker.replica.end) throw runEnded(this.id);
    const turn = rootLoop(state)?.data.current?.turn;
    return turn !== undefined && (await this.send({ abort: true, turn })).turn !== undefined;
  }

  async messages(): Promise<Message[]> {
    const state = await this.foreseen();
    return copyJson(messagesIn(entriesOf(state, state.root)));
  }

  async status(): Promise<TurnLoopStatus> {
    const foreseen = await this.foreseen();
    const { state = foreseen, end } = this.tracker.replica;
    const { current, pushed } = rootLoop(foreseen)?.data ?? {};
    // Whatever is pending comes as events after the cursor, a turn that is about to end among them.
    const isBusy = current ?? rootLoop(state)?.data.current;
    const isWaiting = waitsForAnswer(foreseen);
    return {
      state: end || foreseen.end ? "ended" : isWaiting ? "waiting" : isBusy ? "running" : "idle",
      messages: copyJson(messagesIn(entriesOf(state, state.root))),
      interrupts: copyJson([...interruptsOf(foreseen)]),
      lastTurn: isBusy && !end ? pushed : undefined,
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

  private async send(signal: TurnSignal): Promise<{ turn: number | undefined; cursor: string }> {
    assertJson(signal.push, "The item");
    const refusal = checkTurnSignal(signal);
    if (refusal) throw new MyelinError(refusal);
    const foreseen = await this.foreseen();
    assertSize(signal.push, "The item", [], foreseen);
    assertSize(signal.session, "The session", [], foreseen);
    const { state, end } = this.tracker.replica;
    if (end) throw runEnded(this.id);
    const cursor = String(state?.counters.event ?? 0);
    return { turn: (await sendAndConfirm(this.backend, this.tracker, "turn", signal)) as number | undefined, cursor };
  }

  protected async foreseen(): Promise<RunState> {
    const state = await this.tracker.foreseen();
    if (state.end || isRollingBack(state) || rootLoop(state)) return state;
    throw invalidOption(`Run "${this.id}" is not a turn loop. Choose another id.`);
  }
}
