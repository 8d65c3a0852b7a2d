import {
  assertSize,
  checkTurnSignal,
  entriesOf,
  interruptsOf,
  isRollingBack,
  messagesIn,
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
import { assertJson, copyJson } from "../src/json/json.js";
import { SIGNAL_KEYS, warnOfUnknown } from "../src/options/unknown-options.js";
import { runEnded } from "./errors.js";
import type { RunBackend } from "./follow/backend.js";
import { runReset } from "./follow/resets.js";
import { Tracker } from "./follow/tracker.js";
import { PAUSE_KEYS, type PauseOptions, toPauseSignal } from "./pause.js";
import { FollowedRun, type Run } from "./run.js";
import { sendAndConfirm } from "./signals.js";

export interface PushOptions {
  /** Ends the turn in progress at a safe point, by default after its tool calls. What it has said and done is kept. */
  preempt?: boolean | PauseOptions;
  /** The items that still wait join the conversation, and get no reply of their own. */
  supersede?: boolean;
}

export interface PushedTurn {
  /** The `turn` of its events. */
  readonly turn: number;
  /** For `run.events()`: from before the push. */
  readonly cursor: string;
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
    warnOfUnknown("loop.push", options, { preempt: PAUSE_KEYS, supersede: true });
    const { preempt, supersede } = options;
    const halt = preempt ? toPauseSignal({ mode: "afterToolCalls", ...(preempt === true ? {} : preempt) }) : undefined;
    const { turn = 0, cursor } = await this.send({ push, preempt: halt, supersede });
    const end: PushedTurn["end"] = async ({ signal, ...rest } = {}) => {
      warnOfUnknown<Parameters<PushedTurn["end"]>[0]>("turn.end", rest, SIGNAL_KEYS);
      for await (const event of this.run.events({ cursor, signal })) {
        if (event.type === "run-reset" && (rootLoop(await this.foreseen())?.data.pushed ?? turn) < turn)
          throw runReset(this.id, "It no longer has this turn.");
        if (event.type !== "turn-end" || event.turn !== turn) continue;
        const { type: _type, turn: _turn, cursor: _cursor, ...ending } = event;
        return ending;
      }
      throw runEnded(this.id);
    };
    return { turn, cursor, end };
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
    assertSize(signal.push, "The item", [], await this.foreseen());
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
