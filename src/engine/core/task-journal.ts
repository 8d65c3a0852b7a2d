import {
  type Frame,
  type JournalEntry,
  type RunState,
  type StepSignal,
  since,
  type TaskFrame,
  type Usage,
  type Writer,
} from "../../format/index.js";
import { getOwn, isPlainObject } from "../../json/json.js";
import { appendToLog, lengthOf } from "./logs.js";
import { parentOf } from "./state.js";
import type { Transition } from "./transition.js";
import { addUsage } from "./usage.js";

const isUsage = (usage: unknown): usage is Usage => isPlainObject(usage) && Object.values(usage).every(Number.isFinite);

export function recordSteps(transition: Transition, payload: unknown): void {
  if (!isPlainObject(payload)) return;
  const { task: id, entries, writer, usage } = payload as Partial<StepSignal>;
  const task = getOwn(transition.state.frames, String(id));
  if (isUsage(usage) && since(transition.state, 2)) addUsage(transition.state, task, usage);
  if (task?.plan.kind !== "task" || !Array.isArray(entries)) return;
  if (writer && since(transition.state, 2)) {
    const { data } = task as TaskFrame;
    if (!follows(writer, data.writer)) return;
    data.writer = writer;
  }
  record(transition, task as TaskFrame, entries.filter(isPlainObject) as unknown as JournalEntry[]);
}

/**
 * An attempt that was cut off may still be running, and what it records counts until another has taken over. That one
 * signals before it reads the journal, so it sees all that counts.
 */
function follows(next: Writer, last: Writer | undefined): boolean {
  if (!last) return true;
  if (next.activity !== last.activity) return next.activity > last.activity;
  return next.historyId !== last.historyId || (next.attempt - last.attempt || next.signal - last.signal) > 0;
}

/** The invocation has ended, and with it every attempt at it. */
export function shutOutWriters(state: RunState, task: TaskFrame, activityId: string): void {
  if (since(state, 2)) task.data.writer = { historyId: "", activity: Number(activityId) + 1, attempt: 0, signal: 0 };
}

/** Tells whether the task is still there: a cast may reach its brain's END. */
export function record(transition: Transition, task: TaskFrame, entries: readonly JournalEntry[]): boolean {
  const { state } = transition;
  const { memory } = task.data.work;
  for (const { cast, emitted, said, ...entry } of entries) {
    const parent = parentOf(transition.state, task) as Frame;
    const { path, agent } = task.place;
    if (emitted)
      transition.emit(
        { type: "custom", data: emitted.data, node: path.join("/"), path, ...(agent && { agent }) },
        task,
      );
    if (said) transition.ruleOf(parent).childSaid?.(transition, parent, said);
    if (cast) {
      if (memory === undefined || cast.number !== (task.data.casts ?? 0) + 1 || !Array.isArray(cast.writes)) continue;
      task.data.casts = cast.number;
      entry.value = lengthOf(state.logs[memory]) + cast.writes.length;
      transition.ruleOf(parent).childCast?.(transition, parent, task, cast);
      if (!state.frames[task.id]) return false;
    }
    appendToLog(state, task.id, [entry]);
  }
  return true;
}
