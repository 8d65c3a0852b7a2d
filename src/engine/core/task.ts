// A task: a function on a worker, entered again after each round of waits until it returns.

import {
  type ActivityResult,
  type HandlerResult,
  type InterruptFrame,
  type JournalEntry,
  limitsOf,
  NEWER_TASK,
  type SentMessage,
  type StreamMark,
  since,
  type TaskError,
  type TaskFrame,
  type TaskWork,
} from "../../format/index.js";
import { getOwn, setOwn } from "../../json/json.js";
import { commit } from "./commit.js";
import { heedDeadlines } from "./deadline.js";
import { detachActivity, launch, storesOf } from "./dispatch.js";
import { inherit } from "./inherited.js";
import { appendToLog } from "./logs.js";
import { giveBack } from "./mailbox.js";
import { ownerOf } from "./state.js";
import { record, shutOutWriters } from "./task-journal.js";
import { beginWaits } from "./task-waits.js";
import type { Rule, Transition } from "./transition.js";
import { addUsage } from "./usage.js";

export const taskRule: Rule<TaskFrame, TaskWork> = {
  start(transition, task, work) {
    task.data = { work, priorAttempts: 0, misses: 0, waits: {}, entered: false };
    heedDeadlines(transition.state, task);
    const result = inherit(transition.state, task)?.result;
    if (result) transition.defer(task, () => complete(transition, task, result));
    else launch(transition, task);
  },

  childEnded(transition, task, child, result) {
    const key = child.slot as string;
    const { fingerprint, state } = task.data.waits[key] ?? {};
    delete task.data.waits[key];
    const entry: JournalEntry = { key, fingerprint, ...(result.error ? result : { value: result.output }) };
    if (child.plan.kind === "interrupt") {
      const { point, timedOut } = (child as InterruptFrame).data;
      entry.interrupt = { id: point.id, state, timedOut };
    }
    if (child.plan.kind === "receive" && entry.value) task.data.unseen = [...(task.data.unseen ?? []), entry];
    appendToLog(transition.state, task.id, [entry]);
    if (task.data.news !== "failure") task.data.news = result.error ? "failure" : "result";
    reenterIfDone(transition, task);
  },

  /** A failed call does not wait for the answers that were asked for along with it. */
  idle(transition, task) {
    if (!task.data.entered && task.data.news === "failure") launch(transition, task);
  },

  timerFired(transition, task) {
    delete transition.state.blocked[task.id];
    transition.state.queue.push(task.id);
  },

  cancelled(transition, task) {
    const { unseen } = task.data;
    if (!unseen) return;
    appendToLog(
      transition.state,
      task.id,
      unseen.map(({ key }) => ({ key, withdrawn: true })),
    );
    giveBack(
      transition,
      unseen.map(({ value }) => value as SentMessage),
    );
  },

  release(transition, task) {
    detachActivity(transition, task, { cancel: true });
    delete transition.state.blocked[task.id];
  },
};

function reenterIfDone(transition: Transition, task: TaskFrame): void {
  if (task.data.entered) return;
  for (const _open in task.data.waits) return;
  launch(transition, task);
}

function takeTask(transition: Transition, activityId: string): TaskFrame | undefined {
  const task = transition.state.frames[getOwn(transition.state.activities, activityId) ?? ""] as TaskFrame | undefined;
  if (task) detachActivity(transition, task, { cancel: false });
  return task;
}

export function failActivity(transition: Transition, activityId: string, given: TaskError): void {
  const { failedStep: _forRetries, ...error } = given;
  const task = takeTask(transition, activityId);
  if (!task) return;
  // The task's own error has a path by now, and may be about another run. This one is from a worker that could not read it.
  const isUnread = error.code === "WRONG_KEY" && error.path === undefined;
  if (isUnread) handBack(transition, task, task.data.priorAttempts + 1, error.message);
  else transition.finish(task, { error });
}

export function endActivity(transition: Transition, activityId: string, outcome: ActivityResult): void {
  const task = takeTask(transition, activityId);
  if (!task) return;
  if (outcome.type !== "handed-back" && outcome.usage) addUsage(transition.state, task, outcome.usage);
  const known = outcome.type !== "handed-back" && outcome.trace?.known;
  if (known && since(transition.state, 2)) {
    transition.state.knownParts ??= {};
    setOwn(transition.state.knownParts, task.place.label, known);
  }
  if (outcome.type === "handed-back") handBack(transition, task, outcome.began, outcome.missing);
  else if (outcome.type === "suspended") {
    shutOutWriters(transition.state, task, activityId);
    suspend(transition, task, outcome);
  } else complete(transition, task, outcome);
}

export function complete(
  transition: Transition,
  task: TaskFrame,
  result: HandlerResult & { stream?: StreamMark },
): void {
  const { output, picks, stream, streamed = {}, writes, notes } = result;
  for (const [name, log] of writes ? storesOf(transition.state, task) : []) {
    if (writes?.[name]) commit(transition.state, log as string, writes[name]);
  }
  if (stream) {
    const { key, whole = key === undefined ? output : (output as Record<string, unknown>)[key] } = streamed;
    const visit = ownerOf(transition.state, task);
    transition.notices.push({ type: "streamed", visit, mark: stream, whole, hasOwnConcat: streamed.hasOwnConcat });
  }
  transition.finish(task, { output, picks, notes });
}

/** The task stays busy: it goes to the next worker, at once after a shutdown and after a delay otherwise. */
function handBack(transition: Transition, task: TaskFrame, began: number, missing: string | undefined): void {
  task.data.priorAttempts = began;
  const { path, label } = task.place;
  if (missing === undefined) {
    // A local activity that was scheduled at once would go to the worker that is shutting down.
    if (task.plan.activity.local) transition.startTimer(task, 1, `${label} waits for the next worker`);
    else transition.state.queue.push(task.id);
    return;
  }
  const { firstMissDelayMs, longestMissDelayMs, maxOlderWorkerMisses } = limitsOf(transition.state);
  const isWorkerOlder = since(transition.state, 2) && missing.includes(NEWER_TASK);
  const { olderWorkerMisses = 0 } = task.data;
  if (isWorkerOlder && olderWorkerMisses < maxOlderWorkerMisses) {
    task.data.olderWorkerMisses = olderWorkerMisses + 1;
    transition.state.queue.push(task.id);
    return;
  }
  const reason = isWorkerOlder ? "Its worker has an earlier release of Myelin than the run. Upgrade it." : missing;
  if (task.data.misses === 0) transition.emit({ type: "node-block", node: path.join("/"), path, reason }, task);
  transition.state.blocked[task.id] = reason;
  const delay = Math.min(firstMissDelayMs * 2 ** task.data.misses++, longestMissDelayMs);
  transition.startTimer(task, delay, `${label} waits for a worker that has its code`);
}

function suspend(
  transition: Transition,
  task: TaskFrame,
  { requests, steps, cutOff }: Extract<ActivityResult, { type: "suspended" }>,
): void {
  const { data } = task;
  data.cutOff ??= cutOff;
  Object.assign(data, { entered: false, priorAttempts: 0, misses: 0, olderWorkerMisses: undefined });
  transition.addBusy(task, -1);
  if (!record(transition, task, steps)) return;
  // A wait ended while the function ran, so it asked with stale knowledge. It will ask again for what it still needs.
  if (data.news || requests.length === 0) {
    launch(transition, task);
    return;
  }
  beginWaits(transition, task, requests);
}
