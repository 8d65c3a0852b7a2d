import type {
  Cast,
  Command,
  CustomAgentYield,
  Frame,
  Message,
  NodeKind,
  NodeVisit,
  Outlet,
  PauseRequest,
  Place,
  RecordedEvent,
  RunState,
} from "../../format/index.js";
import { dropLog } from "./logs.js";
import type { Notice } from "./notices.js";
import { type FrameResult, keyOfChild, lineage, parentOf, turnAround } from "./state.js";

/** How one kind of frame fires. A rule changes its own frame's data, and acts on others through the transition. */
export interface Rule<F extends Frame, Input = unknown> {
  /** Must set `frame.data` before anything else. */
  start(transition: Transition, frame: F, input: Input): void;
  childEnded?(transition: Transition, frame: F, child: Frame, result: FrameResult): void;
  /** Nothing runs in this frame any more: all that is left of it waits for an answer. */
  idle?(transition: Transition, frame: F): void;
  childIdle?(transition: Transition, frame: F, child: Frame): void;
  /** A parked child has a task to run. */
  childWoke?(transition: Transition, frame: F, child: Frame): void;
  /** A running child commits and fires early. */
  childCast?(transition: Transition, frame: F, child: Frame, cast: Cast): void;
  /** One call of a tools node in this frame has its result, and others may still be under way. It may be told again. */
  callEnded?(transition: Transition, frame: F, index: number, result: Message): void;
  /** A running child of a custom agent has yielded something. */
  childSaid?(transition: Transition, frame: F, yielded: CustomAgentYield): void;
  /** For the root: an agent within it is between two steps. `stops` tells whether a request to halt applies there. */
  safePoint?(transition: Transition, frame: F, agent: Frame, stops: (request: PauseRequest) => boolean): void;
  /** The frame is about to be cancelled, and still has its children. */
  cancelled?(transition: Transition, frame: F): void;
  timerFired?(transition: Transition, frame: F): void;
  /** The frame is going away, whether it ended or was cancelled. */
  release?(transition: Transition, frame: F): void;
}

export type Rules = Readonly<Record<string, Rule<Frame, never>>>;

export interface Spawn {
  /** Only for a frame that takes the place of the root. */
  id?: string;
  plan: { kind: string };
  place: Place;
  slot: string | number;
  /** Counts the children that have had this slot, if there can be several. */
  occurrence?: number;
  input: unknown;
  /** Announces the frame to followers. */
  show?: { kind: NodeKind; input: unknown };
}

/** Told what happens to frames, by the one driver of a run that reports to callbacks. */
export interface FrameObserver {
  opened(state: RunState, frame: Frame, input: unknown): void;
  /** With no result, it was cancelled. */
  closed(state: RunState, frame: Frame, result: FrameResult | undefined): void;
  /** The run has begun to wait for an answer, or has got one. */
  waits(state: RunState, isWaiting: boolean): void;
}

/** Another input for one visit, on the way to the state that a fork begins from. */
export interface Replacement {
  visit: string;
  input: unknown;
}

/** The handling of one input: the frame tree's mechanics, with the commands and notices they give rise to. */
export class Transition {
  readonly commands: Command[] = [];
  readonly notices: Notice[] = [];
  /** A queue rather than recursion, so that ten thousand passthroughs in a row need no stack. */
  private readonly jobs: (() => void)[] = [];
  /** Descendants come before their ancestors. */
  private readonly perhapsIdle = new Set<Frame>();

  constructor(
    readonly state: RunState,
    private readonly rules: Rules,
    readonly observer?: FrameObserver,
    private readonly replacement?: Replacement,
  ) {}

  replacementFor(key: string): Replacement | undefined {
    return this.replacement?.visit === key ? this.replacement : undefined;
  }

  ruleOf(frame: Frame): Rule<Frame, unknown> {
    return this.rules[frame.plan.kind] as Rule<Frame, unknown>;
  }

  /** Runs `job` later in this transition, if the frame is still there by then. */
  defer(frame: Frame, job: () => void): void {
    this.jobs.push(() => {
      if (this.state.frames[frame.id]) job();
    });
  }

  /** `source` is the frame that the event tells of. In a turn that has been overtaken, the event then names its turn. */
  emit(given: RecordedEvent, source?: Frame, outlet?: Outlet): void {
    const turn = source && turnAround(this.state, source)?.overtaken;
    const event = turn === undefined ? given : { ...given, turn };
    this.notices.push({ type: "event", event, sequence: ++this.state.counters.event, outlet });
  }

  spawn(parent: Frame | undefined, spawn: Spawn): Frame {
    const { id = String(++this.state.counters.frame), plan, place, slot, occurrence = 1, show } = spawn;
    let { input } = spawn;
    const key = keyOfChild(parent, slot, occurrence);
    const frame: Frame = { id, key, parent: parent?.id, slot, plan, place, data: undefined, children: {}, busy: 0 };
    this.state.frames[id] = frame;
    if (parent) parent.children[id] = true;
    const replaced = show && this.replacementFor(key);
    if (replaced) input = plan.kind === "task" ? { input: replaced.input } : replaced.input;
    if (show) this.show(frame, show.kind, (replaced ?? show).input);
    this.observer?.opened(this.state, frame, input);
    this.ruleOf(frame).start(this, frame, input);
    return frame;
  }

  show(frame: Frame, kind: NodeKind, input: unknown): void {
    frame.shown = kind;
    const { agent } = frame.place;
    const isAgents = agent && (kind === "model" || kind === "tool");
    this.emit(
      { type: "node-start", ...visitOf(frame, kind), input, ...(isAgents && { agent }) },
      frame,
      frame.place.outlet,
    );
  }

  /** Tells followers how a shown frame ended; with no result, that it was cancelled. */
  conclude(frame: Frame, result?: FrameResult): void {
    if (!frame.shown) return;
    const visit = visitOf(frame, frame.shown);
    frame.shown = undefined;
    if (!result) this.emit({ type: "node-cancel", ...visit }, frame);
    else if (result.error) this.emit({ type: "node-error", ...visit, error: result.error }, frame);
    else
      this.emit(
        { type: "node-end", ...visit, output: result.output, ...(frame.usage && { usage: frame.usage }) },
        frame,
      );
  }

  /** Ends the frame, cancels whatever still runs in it, and hands the result to its parent. */
  finish(frame: Frame, result: FrameResult): void {
    const parent = parentOf(this.state, frame);
    this.remove(frame, result);
    if (parent) this.defer(parent, () => this.ruleOf(parent).childEnded?.(this, parent, frame, result));
    else if (frame.id === this.state.root) {
      this.state.end = result.error
        ? { state: "failed", error: result.error }
        : { state: "completed", output: result.output };
    }
  }

  remove(frame: Frame, result?: FrameResult): void {
    if (!result) this.ruleOf(frame).cancelled?.(this, frame);
    for (const id of Object.keys(frame.children)) this.remove(this.state.frames[id] as Frame);
    this.observer?.closed(this.state, frame, result);
    this.conclude(frame, result);
    this.ruleOf(frame).release?.(this, frame);
    this.clearTimer(frame);
    this.addBusy(frame, -frame.busy);
    delete parentOf(this.state, frame)?.children[frame.id];
    delete this.state.frames[frame.id];
    // A brain's memory and a loop's conversation can be read after the run has ended.
    if (frame.parent !== undefined) dropLog(this.state, frame.id);
  }

  /** With an amount of zero, it only asks for the frame and its ancestors to be checked for idleness. */
  addBusy(frame: Frame, amount: number): void {
    for (const member of lineage(this.state, frame)) {
      member.busy += amount;
      if (member.busy > 0) continue;
      this.perhapsIdle.delete(member);
      this.perhapsIdle.add(member);
    }
  }

  startTimer(frame: Frame, duration: number | undefined, summary: string, until?: number): void {
    const timerId = String(++this.state.counters.timer);
    frame.timerId = timerId;
    frame.timer = { duration, until, summary };
    this.state.timers[timerId] = frame.id;
    this.commands.push({ type: "start-timer", timerId, duration, until, summary });
  }

  /** The timer runs on, and fires for the other frame. */
  moveTimer(from: Frame, to: Frame): void {
    if (from.timerId === undefined) return;
    Object.assign(to, { timerId: from.timerId, timer: from.timer });
    this.state.timers[from.timerId] = to.id;
    from.timerId = from.timer = undefined;
  }

  clearTimer(frame: Frame): void {
    if (frame.timerId === undefined) return;
    this.commands.push({ type: "cancel-timer", timerId: frame.timerId });
    delete this.state.timers[frame.timerId];
    frame.timerId = frame.timer = undefined;
  }

  fireTimer(timerId: string): void {
    const frame = this.state.frames[this.state.timers[timerId] ?? ""];
    if (!frame) return;
    delete this.state.timers[timerId];
    frame.timerId = frame.timer = undefined;
    this.ruleOf(frame).timerFired?.(this, frame);
  }

  /** Works until nothing follows from the input any more. Idleness is judged only when no job is left. */
  settle(): void {
    this.drain();
    for (const frame of this.perhapsIdle) {
      this.perhapsIdle.delete(frame);
      const isIdle = (): boolean => frame.busy === 0 && this.state.frames[frame.id] !== undefined;
      if (isIdle()) this.ruleOf(frame).idle?.(this, frame);
      this.drain();
      const parent = parentOf(this.state, frame);
      if (parent && isIdle()) this.ruleOf(parent).childIdle?.(this, parent, frame);
      this.drain();
    }
  }

  private drain(): void {
    for (const job of this.jobs) job();
    this.jobs.length = 0;
  }
}

export function visitOf({ key, place }: Frame, kind: NodeKind): NodeVisit {
  return { visit: key, node: place.path.join("/"), path: place.path, kind };
}
