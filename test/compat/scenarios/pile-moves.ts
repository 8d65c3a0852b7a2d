// The ways to add one input to a pile.
import { release } from "./holds.ts";
import { signal } from "./scenario.ts";

interface Move {
  /** What history shows of it. */
  input: string;
  /** The part of the runnable that it needs. */
  part?: string;
  /** Where that part is held until then. */
  point?: string;
  make(client, id: string, interruptIds: Record<string, string>): unknown;
}

function letGo(input: string, point: string, part?: string): Move {
  return { input, part, point, make: (_client, id) => release(id, point) };
}

function send(input: string, payload?: unknown): Move {
  return { input, make: (client, id) => signal(client, id, input, payload) };
}

function answer(part: string): Move {
  return {
    input: "resume",
    part,
    make: (client, id, ids) => signal(client, id, "resume", { id: ids[part], value: 1 }),
  };
}

export const MOVES: Record<string, Move> = {
  step: letGo("step", "step", "step"),
  cast: letGo("step", "cast", "cast"),
  stepEnd: letGo("task-end", "stepEnd", "step"),
  end: letGo("task-end", "end", "oneEnd"),
  otherEnd: letGo("task-end", "otherEnd", "otherEnd"),
  reply: letGo("task-end", "model"),
  error: letGo("task-error", "error", "error"),
  answer: answer("answer"),
  otherAnswer: answer("otherAnswer"),
  lateAnswer: answer("timer"),
  pause: send("pause", {}),
  pauseAfterModel: send("pause", { mode: "afterChatModel" }),
  pauseAtOnce: send("pause", { mode: "immediate" }),
  pauseNoTime: send("pause", { timeout: 0 }),
  trigger: send("trigger", { links: ["wake"], memory: { triggered: true } }),
  shutdown: send("shutdown"),
  push: send("turn", { push: "next" }),
  badTurn: send("turn", {}),
  preempt: send("turn", { push: "next", preempt: { mode: "afterToolCalls" } }),
  preemptAfterModel: send("turn", { push: "next", preempt: { mode: "afterChatModel" } }),
  preemptAtOnce: send("turn", { push: "next", preempt: { mode: "immediate" } }),
  preemptNoTime: send("turn", { push: "next", preempt: { mode: "afterChatModel", timeout: 0 } }),
  abort: send("turn", { abort: true }),
  stopAtOnce: send("turn", { stop: "immediate" }),
  timer: { input: "timer", part: "timer", make() {} },
  cancel: { input: "cancel", make: (client, id) => client.temporal.workflow.getHandle(id).cancel() },
};
