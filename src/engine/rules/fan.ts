// What a batch and a tools node share: a list of children, a few at a time, with their results kept in order.
import type { ErrorData } from "../../error-data.js";
import { launch, type TaskFrame } from "../dispatch.js";
import type { Frame } from "../state.js";
import type { Rule, Spawn, Turn } from "../turn.js";

export interface Fan<Item> {
  items: Item[];
  limit: number;
  /** A child that waits for an answer keeps its slot, so the later ones wait too. */
  inOrder?: boolean;
}

interface FanData<Item> extends Fan<Item> {
  results: unknown[];
  started: number;
  ended: number;
  /** Children that hold a slot. */
  active: number;
  /** Parked children that want their slot back, oldest first. */
  woken: string[];
  failure?: { index: number; error: ErrorData };
}

export type FanFrame<Plan extends { kind: string }, Item> = Frame<Plan, FanData<Item>>;

interface FanKind<F, Item> {
  /** Lists the items in the frame's input, or says what is wrong with it. */
  open(frame: F, input: unknown): Fan<Item> | { error: ErrorData };
  child(frame: F, item: Item, index: number): Omit<Spawn, "slot">;
  explain(frame: F, item: Item, index: number, error: ErrorData): ErrorData;
}

export function fanRule<Plan extends { kind: string }, Item>(
  kind: FanKind<FanFrame<Plan, Item>, Item>,
): Rule<FanFrame<Plan, Item>> {
  type F = FanFrame<Plan, Item>;

  function fill(turn: Turn, frame: F): void {
    const { data } = frame;
    while (data.active < data.limit && (data.woken.length > 0 || data.started < data.items.length)) {
      if (data.woken.length > 0) {
        readmit(turn, frame, turn.state.frames[data.woken.shift() as string]);
        continue;
      }
      const index = data.started++;
      data.active++;
      turn.spawn(frame, { ...kind.child(frame, data.items[index] as Item, index), slot: index });
    }
    if (data.ended === data.items.length) end(turn, frame);
  }

  function readmit(turn: Turn, frame: F, child: Frame | undefined): void {
    if (!child?.parked) return;
    const held = child.parked;
    child.parked = undefined;
    frame.data.active++;
    for (const id of held) {
      const task = turn.state.frames[id];
      if (task) launch(turn, task as TaskFrame);
    }
    turn.addBusy(child, 0);
  }

  function end(turn: Turn, frame: F): void {
    const { failure, items, results } = frame.data;
    if (!failure) turn.finish(frame, { output: results });
    else turn.finish(frame, { error: kind.explain(frame, items[failure.index] as Item, failure.index, failure.error) });
  }

  return {
    start(turn, frame, input) {
      const fan = kind.open(frame, input);
      if ("error" in fan) {
        turn.finish(frame, fan);
        return;
      }
      frame.data = { ...fan, results: fan.items.map(() => null), started: 0, ended: 0, active: 0, woken: [] };
      fill(turn, frame);
    },

    childEnded(turn, frame, child, result) {
      const { data } = frame;
      const index = child.slot as number;
      if (!child.parked) data.active--;
      data.ended++;
      if (!result.error) data.results[index] = result.output ?? null;
      else if (!data.failure || index < data.failure.index) data.failure = { index, error: result.error };
      fill(turn, frame);
    },

    childIdle(turn, frame, child) {
      if (child.parked || frame.data.inOrder) return;
      child.parked = [];
      frame.data.active--;
      fill(turn, frame);
    },

    childWoke(turn, frame, child) {
      frame.data.woken.push(child.id);
      fill(turn, frame);
    },

    /** Everything has ended or waits for an answer, and a failure outranks those. */
    idle(turn, frame) {
      if (frame.data.failure) end(turn, frame);
    },
  };
}
