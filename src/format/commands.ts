// What goes into the scheduler, and what it asks for. Commands under way cross a continue-as-new.

import type { ActivityPlan } from "./plan.js";
import type { ActivityResult, LocalBatch, TaskError, TaskInput } from "./tasks.js";

export type SchedulerInput =
  | { type: "task-end"; activityId: string; outcome: ActivityResult }
  | { type: "task-error"; activityId: string; error: TaskError }
  | ({ type: "local-batch" } & LocalBatch)
  | { type: "timer"; timerId: string }
  | { type: "step"; payload: unknown }
  | { type: "resume"; payload: unknown }
  | { type: "pause"; payload: unknown }
  | { type: "trigger"; payload: unknown }
  | { type: "shutdown"; payload: unknown }
  | { type: "turn"; payload: unknown }
  | { type: "send"; payload: unknown }
  | { type: "cancel" };

export interface RunTask {
  type: "run-task";
  activityId: string;
  activityType: string;
  summary?: string;
  activity: ActivityPlan;
  task: TaskInput;
  /** Of the task, unless it is local. */
  bytes: number;
}

export interface StartTimer {
  type: "start-timer";
  timerId: string;
  /** Without one it is only for show, and never fires. */
  duration?: number;
  /** @since 2. A time in milliseconds since the epoch, which then counts in place of the duration. */
  until?: number;
  summary: string;
}

export type Command =
  RunTask | StartTimer | { type: "cancel-task"; activityId: string } | { type: "cancel-timer"; timerId: string };
