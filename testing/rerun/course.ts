// The course of a run, in terms that hold for the recording and for its rerun alike. A frame's own key will not do,
// because it changes when a node is added before it.

import type { FrameObserver, Notice } from "../../src/engine/index.js";
import type { Command, ErrorData, Frame, InterruptFrame, RunState } from "../../src/format/index.js";

/** Stands for the frames of both runs that have the same parent and path, and as many such before them. */
export type Spot = number;

export class Spots {
  private readonly byName = new Map<string, Spot>();
  private readonly parents: (Spot | undefined)[] = [];

  get count(): number {
    return this.parents.length;
  }

  named(name: string, parent?: Spot): Spot {
    const known = this.byName.get(name);
    if (known !== undefined) return known;
    this.byName.set(name, this.count);
    return this.parents.push(parent) - 1;
  }

  isWithin(spot: Spot, others: { has(spot: Spot): boolean }): boolean {
    for (let next = this.parents[spot]; next !== undefined; next = this.parents[next])
      if (others.has(next)) return true;
    return false;
  }
}

export type Ending = { output?: unknown } | { error: ErrorData };

export type Happening =
  /** Of a visit, or with `interrupt` of a wait for an answer. */
  | { type: "start"; spot: Spot; path: string; input: unknown; interrupt?: string }
  | { type: "end"; spot: Spot; ending: Ending }
  | { type: "answer"; spot: Spot; value: unknown; by?: string }
  | { type: "timer"; spot: Spot; timerId: string; isSleep: boolean };

export class Course implements FrameObserver {
  private readonly byKey = new Map<string, Spot>();
  private readonly counts = new Map<string, number>();
  private readonly interrupts = new Map<string, Spot>();

  constructor(private readonly spots: Spots) {}

  /** A fork begins with frames that it has not opened, and they have the same keys in both runs. */
  spotOf(key: string): Spot {
    return this.byKey.get(key) ?? this.spots.named(key);
  }

  opened({ frames }: RunState, { key, parent, plan, place, slot }: Frame): void {
    const around = parent === undefined ? undefined : this.spotOf((frames[parent] as Frame).key);
    const name = JSON.stringify([around, plan.kind, place.path, typeof slot === "string" ? slot : 0]);
    this.byKey.set(key, this.next(name, around));
  }

  closed(): void {}

  waits(): void {}

  /** Of one transition, once it is over. */
  *happenings(
    state: RunState,
    { commands, notices }: { commands: Command[]; notices: Notice[] },
  ): Generator<Happening> {
    for (const notice of notices) {
      if (notice.type !== "event") continue;
      const { event } = notice;
      if (event.type === "node-start")
        yield { type: "start", spot: this.spotOf(event.visit), path: event.node, input: event.input };
      else if (event.type === "node-end")
        yield { type: "end", spot: this.spotOf(event.visit), ending: { output: event.output } };
      else if (event.type === "node-error")
        yield { type: "end", spot: this.spotOf(event.visit), ending: { error: event.error } };
      else if (event.type === "interrupt" || event.type === "interrupt-refuse") yield* this.asked(state, event.id);
      else if (event.type === "interrupt-answer" && !event.timedOut) {
        const spot = this.interrupts.get(event.id);
        if (spot !== undefined) yield { type: "answer", spot, value: event.value, by: event.by };
      }
    }
    for (const command of commands) {
      if (command.type === "run-task") this.spotOf(command.task.key);
      if (command.type !== "start-timer" || command.duration === undefined) continue;
      const frame = state.frames[state.timers[command.timerId] ?? ""];
      if (!frame) continue;
      const spot = this.next(`timer of ${this.spotOf(frame.key)}`);
      yield { type: "timer", spot, timerId: command.timerId, isSleep: frame.plan.kind === "sleep" };
    }
  }

  /** An interrupt whose answer is refused opens again under its id. */
  private *asked(state: RunState, id = ""): Generator<Happening> {
    const frame = state.frames[state.interrupts[id] ?? ""] as InterruptFrame | undefined;
    if (!frame) return;
    const spot = this.spotOf(frame.key);
    this.interrupts.set(id, spot);
    const { path, info } = frame.data.point;
    yield { type: "start", spot, path: path.join("/"), input: { interrupt: info }, interrupt: id };
  }

  private next(name: string, parent?: Spot): Spot {
    const count = (this.counts.get(name) ?? 0) + 1;
    this.counts.set(name, count);
    return this.spots.named(`${name}#${count}`, parent);
  }
}
