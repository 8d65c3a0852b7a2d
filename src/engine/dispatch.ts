// From a task that is ready to an activity that runs it.
import { getOwn, shorten } from "../json.js";
import { type Detail, referToLog } from "./logs.js";
import type { NodePhase, TaskPlan } from "./plan.js";
import type { InterruptRequest, TaskInput } from "./protocol.js";
import type { Frame, RunState } from "./state.js";
import type { Turn } from "./turn.js";

/** Temporal holds a workflow up at 2,000 pending activities. */
const MAX_ACTIVITIES = 500;
/** A server refuses names of more than 1,000 bytes. */
const MAX_TYPE_LENGTH = 250;

export interface TaskWork {
  phase?: NodePhase;
  input?: unknown;
  values?: unknown[];
  /** The id of the log that holds the task's transcript. */
  transcript?: string;
}

export interface TaskData {
  work: TaskWork;
  activityId?: string;
  priorAttempts: number;
  /** How often in a row workers have lacked the function. */
  misses: number;
  /** The waits in progress, by key. */
  waits: Record<string, { fingerprint: string; state?: InterruptRequest["state"] }>;
  /** Queued, running, or about to be either. */
  entered: boolean;
  /** What has ended since the latest entry began. */
  news?: "result" | "failure";
}

export type TaskFrame = Frame<TaskPlan, TaskData>;

/** Queues the task, unless it is part of something that must first get its slot back. */
export function launch(turn: Turn, task: TaskFrame): void {
  task.data.entered = true;
  for (const member of turn.lineage(task)) {
    if (!member.parked) continue;
    const parent = turn.parentOf(member) as Frame;
    if (member.parked.push(task.id) === 1)
      turn.defer(member, () => turn.ruleOf(parent).childWoke?.(turn, parent, member));
    return;
  }
  turn.addBusy(task, 1);
  turn.state.queue.push(task.id);
}

/** Runs last in a turn, so a task that was cancelled in the turn that made it ready never starts. */
export function dispatch(turn: Turn): void {
  const { state } = turn;
  while (!state.pause && state.activityCount < MAX_ACTIVITIES && state.queue.length > 0) {
    const task = state.frames[state.queue.shift() as string] as TaskFrame | undefined;
    if (!task) continue;
    const activityId = String(++state.counters.activity);
    task.data.activityId = activityId;
    task.data.news = undefined;
    state.activities[activityId] = task.id;
    state.activityCount++;
    const { activity } = task.plan;
    const input = activity.local ? selfContainedInput(state, task) : taskInput(state, task, "news");
    const { label, summary } = task.place;
    const activityType = shorten(label, MAX_TYPE_LENGTH);
    turn.commands.push({ type: "run-task", activityId, activityType, summary, activity, task: input });
  }
}

/** Forgets the task's activity. A result that still arrives from it is ignored. */
export function detachActivity(turn: Turn, task: TaskFrame, { cancel }: { cancel: boolean }): void {
  const { activityId } = task.data;
  if (activityId === undefined) return;
  if (cancel) turn.commands.push({ type: "cancel-task", activityId });
  delete turn.state.activities[activityId];
  turn.state.activityCount--;
  task.data.activityId = undefined;
}

export function ownerOf(task: TaskFrame): string {
  return task.shown ? task.id : (task.parent as string);
}

/** A task's input, for a worker that must enter it again to find a runnable that it called. */
export function queryTask(state: RunState, id: string): TaskInput | undefined {
  const task = getOwn(state.frames, id);
  return task?.plan.kind === "task" ? taskInput(state, task as TaskFrame, "bare") : undefined;
}

function taskInput(state: RunState, task: TaskFrame, detail: Detail): TaskInput {
  const { transcript, ...work } = task.data.work;
  return {
    ...work,
    id: task.id,
    runKey: state.runKey,
    owner: ownerOf(task),
    path: task.place.path,
    site: task.place.site,
    shape: task.plan.shape,
    transcript: transcript === undefined ? undefined : referToLog(state, transcript, detail),
    journal: referToLog(state, task.id, detail),
    priorAttempts: task.data.priorAttempts || undefined,
  };
}

function selfContainedInput(state: RunState, task: TaskFrame): TaskInput {
  const callers: TaskInput[] = [];
  for (let { root } = task.place.site; typeof root !== "string"; ) {
    const caller = state.frames[root.task] as TaskFrame;
    callers.push(taskInput(state, caller, "whole"));
    root = caller.place.site.root;
  }
  return { ...taskInput(state, task, "whole"), callers };
}
