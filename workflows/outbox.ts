// Which of the tasks that the scheduler has asked for may start in this workflow task.
//
// A workflow task must stay under 4 MiB, and stays open for as long as local activities follow one another. Meanwhile
// nothing of it is durable, no other activity starts and no signal arrives. So it has a budget of bytes and of time,
// and once that is spent a checkpoint, an activity that does nothing, leads to the next one.
import type { Outcome, RunTask } from "../src/engine/protocol.js";
import { bytesOf, OFFLOAD_BYTES, recordedBytes } from "../src/engine/sizes.js";
import { fitsStretch, hasSteps, MAX_LOCAL_TASKS, type StretchReport } from "../src/engine/stretch.js";

const MAX_BYTES = 3_600_000;
/** Leaves room for the results of all the local tasks that can be running. */
const MAX_BYTES_BEFORE_LOCAL = MAX_BYTES - MAX_LOCAL_TASKS * OFFLOAD_BYTES;
const COMMAND_BYTES = 500;
const MAX_LOCAL_MS = 1000;
/** While an ordinary activity waits for the workflow task to end. */
const HURRIED_LOCAL_MS = 200;
/** A local activity costs about as much as handing a worker this much state. */
const CHARACTERS_PER_ACTIVITY = 100_000;
const MS_PER_ACTIVITY = 5;

export interface Departures {
  tasks: RunTask[];
  stretch?: RunTask[];
  needsCheckpoint?: boolean;
}

export class Outbox {
  /** By activity. The tasks of a stretch stay here until the scheduler has seen them end. */
  readonly waiting = new Map<string, RunTask>();
  /** Only tasks that are running already get an activity. */
  isHeld = false;
  private spent = { bytes: 0, milliseconds: 0, isHurried: false };
  private localTasks = 0;
  private isStretching = false;
  /** Local tasks since the last ordinary one. A stretch is worth its cost once they would have cost as much. */
  private streak = 0;
  private stateCharacters = 0;

  /** A new workflow task has begun. */
  renew(): void {
    this.spent = { bytes: 0, milliseconds: 0, isHurried: false };
  }

  /** Without an outcome, it is unknown how long the task took. */
  localEnded(outcome?: Outcome & { milliseconds?: number }): void {
    this.localTasks--;
    this.spend(outcome, outcome && !hasSteps(outcome) ? (outcome.milliseconds ?? 0) : MAX_LOCAL_MS);
  }

  stretchEnded(report?: StretchReport): void {
    this.isStretching = false;
    // After a stretch that failed as a whole, tasks run one by one.
    this.stateCharacters = report?.stateCharacters ?? Number.POSITIVE_INFINITY;
    this.streak += report?.ends.length ?? 0;
    const isCut = !report || report.ends.some(({ outcome }) => hasSteps(outcome));
    this.spend(report, isCut ? MAX_LOCAL_MS : report.milliseconds);
  }

  take(): Departures {
    const tasks: RunTask[] = [];
    const local: RunTask[] = [];
    let needsCheckpoint = false;
    for (const command of this.waiting.values()) {
      if (command.task.begunAs) tasks.push(this.start(command));
      else if (this.isHeld) continue;
      else if (command.activity.local) local.push(command);
      else if (this.hasRoomFor(command)) tasks.push(this.start(command));
      else needsCheckpoint = true;
    }
    if (local.length === 0 || this.isStretching) return { tasks, needsCheckpoint };
    const { bytes, milliseconds, isHurried } = this.spent;
    if (bytes > MAX_BYTES_BEFORE_LOCAL || milliseconds >= (isHurried ? HURRIED_LOCAL_MS : MAX_LOCAL_MS)) {
      return { tasks, needsCheckpoint: true };
    }
    // The end of another local task would outdate the worker's copy of the state.
    const pays = (this.streak + local.length) * CHARACTERS_PER_ACTIVITY >= this.stateCharacters;
    this.isStretching = this.localTasks === 0 && pays && local.every(fitsStretch);
    if (this.isStretching) return { tasks, stretch: local, needsCheckpoint };
    for (const command of local.slice(0, Math.max(0, MAX_LOCAL_TASKS - this.localTasks)))
      tasks.push(this.start(command));
    return { tasks, needsCheckpoint };
  }

  private hasRoomFor({ bytes }: RunTask): boolean {
    const reserved = (this.isStretching ? MAX_LOCAL_TASKS : this.localTasks) * OFFLOAD_BYTES;
    return this.spent.bytes + reserved + recordedBytes(bytes) <= MAX_BYTES;
  }

  private start(command: RunTask): RunTask {
    this.waiting.delete(command.activityId);
    if (command.activity.local) {
      this.localTasks++;
      this.streak++;
    } else {
      this.spent.bytes += recordedBytes(command.bytes) + COMMAND_BYTES;
      this.spent.isHurried = true;
      this.streak = 0;
    }
    return command;
  }

  private spend(result: unknown, milliseconds: number): void {
    this.spent.bytes += recordedBytes(bytesOf(result)) + COMMAND_BYTES;
    this.spent.milliseconds += milliseconds + MS_PER_ACTIVITY;
  }
}
