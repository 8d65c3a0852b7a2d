// What a batch and a tools node share: a list of children, a few at a time, with their results kept in order.
import type { ErrorData, FanFrame, FanItems, RunState } from "../../format/index.js";
import { bytesOf, sizeError } from "./sizes.js";
import { fillSlots, newSlots, parking, vacate } from "./slots.js";
import type { Rule, Spawn, Transition } from "./transition.js";

interface FanKind<F, Item> {
  /** Lists the items in the frame's input, or says what is wrong with it. */
  open(frame: F, input: unknown, state: RunState): (FanItems<Item> & { limit: number }) | { error: ErrorData };
  child(frame: F, item: Item, index: number, state: RunState): Omit<Spawn, "slot">;
  explain(frame: F, item: Item, index: number, error: ErrorData): ErrorData;
  /** A child has ended, or has begun to wait for an answer. */
  progressed?(transition: Transition, frame: F): void;
  /** The frame is about to fail, and still has its children. */
  failing?(frame: F, state: RunState): void;
}

export function fanRule<Plan extends { kind: string; name: string }, Item>(
  kind: FanKind<FanFrame<Plan, Item>, Item>,
): Rule<FanFrame<Plan, Item>> {
  type F = FanFrame<Plan, Item>;

  function fill(transition: Transition, frame: F): void {
    const { data } = frame;
    kind.progressed?.(transition, frame);
    fillSlots(transition, data.slots, () => {
      if (data.started === data.items.length) return false;
      const index = data.started++;
      transition.spawn(frame, {
        ...kind.child(frame, data.items[index] as Item, index, transition.state),
        slot: index,
      });
      return true;
    });
    if (data.ended === data.items.length) end(transition, frame);
  }

  function end(transition: Transition, frame: F): void {
    const { failure, items, results } = frame.data;
    if (failure) kind.failing?.(frame, transition.state);
    if (!failure) transition.finish(frame, { output: results });
    else
      transition.finish(frame, {
        error: kind.explain(frame, items[failure.index] as Item, failure.index, failure.error),
      });
  }

  return {
    ...parking(fill),

    start(transition, frame, input) {
      const fan = kind.open(frame, input, transition.state);
      if ("error" in fan) {
        transition.finish(frame, fan);
        return;
      }
      const { items, inOrder, limit } = fan;
      frame.data = {
        items,
        inOrder,
        slots: newSlots(limit),
        results: items.map(() => null),
        bytes: 0,
        started: 0,
        ended: 0,
      };
      fill(transition, frame);
    },

    childEnded(transition, frame, child, result) {
      const { data } = frame;
      const index = child.slot as number;
      vacate(data.slots, child);
      data.ended++;
      if (!result.error) data.results[index] = result.output ?? null;
      else if (!data.failure || index < data.failure.index) data.failure = { index, error: result.error };
      // The list is one value, and waiting for its end to say that it is too large could exhaust the worker first.
      data.bytes += bytesOf(data.results[index]);
      const subject = `The result of "${frame.plan.name}" so far`;
      const error = sizeError(subject, data.bytes, frame.place.path, transition.state);
      if (error) transition.finish(frame, { error });
      else fill(transition, frame);
    },

    /** Everything has ended or waits for an answer, and a failure outranks those. */
    idle(transition, frame) {
      if (frame.data.failure) end(transition, frame);
    },
  };
}
