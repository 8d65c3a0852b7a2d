// Steers an in-memory run by a recording. Results, answers, timers and signals reach the scheduler in the order that they
// did then, so the same code takes the same course, races included.

import type { TaskRunner } from "../../activities/task-runner.js";
import { invalidOption } from "../../src/errors/myelin-error.js";
import type { RunStart, RunState, RunTask, SchedulerInput, TaskInput, Usage } from "../../src/format/index.js";
import { addUp } from "../../src/messages/messages.js";
import type { AttemptResult, TaskHost } from "../../src/tasks/host.js";
import type { Director, MemoryRun } from "../engine/memory-run.js";
import { Course, type Spot } from "./course.js";
import { Differences } from "./differences.js";
import type { LivePaths } from "./live.js";
import { InvocationPlayback, type Position } from "./playback.js";
import type { RecordedTask, Script } from "./script.js";
import { Turns } from "./turns.js";

/** For what the recording does not have, and so need not wait for anything. */
const AT_ONCE = -1;
/** Code that fails in a rerun fails each time, and its retry policy may have no limit. */
const MAX_ATTEMPTS = 100;

export class RecordingDirector implements Director {
  readonly observer: Course;
  readonly differences: Differences;
  private readonly turns = new Turns();
  private readonly positions = new Map<Spot, Position>();
  /** By activity, its last attempt. */
  private readonly playbacks = new Map<string, [InvocationPlayback, isLive: boolean]>();
  /** By a timer's id. */
  private readonly timerRanks = new Map<string, number | undefined>();
  /** The calls that today's code has made, and whose runnables it therefore has. */
  private readonly ownCalls = new Set<string>();
  private state!: RunState;
  private run!: MemoryRun;
  private mistake: Error | undefined;

  constructor(
    readonly start: RunStart,
    private readonly script: Script,
    private readonly runner: TaskRunner,
    private readonly live: LivePaths,
    private readonly warn: (message: string) => void,
  ) {
    this.observer = new Course(script.spots);
    this.differences = new Differences(script);
  }

  /** Until the run has ended, or nothing more can happen. */
  async play(run: MemoryRun): Promise<RunState["end"]> {
    this.run = run;
    for (const { rank, signal } of this.script.signals.toReversed()) this.sendAt(rank, signal);
    await run.launch();
    for await (const rank of this.turns.take()) {
      if (this.state.end || this.mistake) break;
      if (Number.isFinite(rank)) this.differences.rank = Math.max(this.differences.rank, rank);
    }
    if (this.mistake) throw this.mistake;
    return this.state.end;
  }

  took(...[state, effects]: Parameters<Director["took"]>): void {
    this.state = state;
    const { script, differences } = this;
    for (const happening of this.observer.happenings(state, effects)) {
      const { spot } = happening;
      if (happening.type === "start") {
        differences.started(spot, happening.path, happening.input);
        const answer = script.answers.get(spot);
        if (!answer || happening.interrupt === undefined) continue;
        const payload = { id: happening.interrupt, value: answer.value };
        this.sendAt(answer.rank, { type: "resume", payload: { answers: [payload], by: answer.by } });
      } else if (happening.type === "end") differences.finished(spot, happening.ending);
      else if (happening.type === "timer") {
        const isNewSleep = happening.isSleep && !script.has(spot);
        this.timerRanks.set(happening.timerId, isNewSleep ? AT_ONCE : script.timers.get(spot));
      }
    }
  }

  async timer(timerId: string, signal: AbortSignal): Promise<boolean> {
    const rank = this.timerRanks.get(timerId);
    if (rank !== undefined) await this.turns.waitFor(rank, signal);
    return rank !== undefined;
  }

  async activity(
    { activityId, task }: RunTask,
    signal: AbortSignal,
    run: () => Promise<SchedulerInput | undefined>,
  ): Promise<SchedulerInput | undefined> {
    const spot = this.observer.spotOf(task.key);
    this.turns.setWorking(activityId, true);
    const input = await run().finally(() => this.turns.setWorking(activityId, false));
    const [playback, isLive] = this.playbacks.get(activityId) ?? [];
    this.playbacks.delete(activityId);
    if (!input || !playback || playback.isStuck) return undefined;
    const outcome = input.type === "task-end" ? input.outcome : undefined;
    if (outcome?.type === "handed-back") {
      const difference = {
        path: task.path.join("/"),
        kind: "missing",
        recorded: task.input,
        now: outcome.missing,
      } as const;
      this.differences.add(this.observer.spotOf(task.owner), difference);
      return undefined;
    }

    const recorded = this.script.tasks.get(spot);
    const { position, replayedRank } = playback;
    const requests = outcome?.type === "suspended" ? outcome.requests : undefined;
    const known = requests ? (replayedRank ?? rankOfWaits(recorded, position, requests[0]?.key)) : recorded?.end?.rank;
    // The recording ends before this. Only a live task has anything to add, and that comes last.
    const isBeyond = known === undefined && this.script.has(spot) && !recorded?.end && requests?.length !== 0;
    if (isBeyond && !isLive) return undefined;
    await this.turns.waitFor(known ?? (isBeyond && !requests ? Infinity : AT_ONCE), signal);

    if (replayedRank === undefined)
      for (const { type, key } of requests ?? []) if (type === "call") this.ownCalls.add(`${task.id} ${key}`);
    const rank = Math.max(position.rank, known ?? AT_ONCE);
    this.positions.set(spot, { ...position, rank });
    if (isLive) return input;
    const usage = usageBetween(recorded, position.rank, rank);
    if (outcome) outcome.usage = usage;
    else if (usage) await this.run.send({ type: "step", payload: { task: task.id, entries: [], usage } });
    return input;
  }

  async attempt(task: TaskInput, host: TaskHost): Promise<AttemptResult> {
    const { script, live, turns } = this;
    const { activityId, signal } = host;
    const spot = this.observer.spotOf(task.key);
    const path = task.path.join("/");
    const label = this.state.frames[task.id]?.place.label ?? path;
    const { root } = task.site;
    const isOutOfReach = typeof root !== "string" && !this.ownCalls.has(`${root.task} ${root.request}`);
    const name = live.nameFor(path, label);
    if (name !== undefined && isOutOfReach) {
      const caller = this.state.frames[root.task]?.place.path.join("/");
      this.mistake ??= invalidOption(
        `live names "${name}", but "${path}" is within a call that "${caller}" made, and the rerun does not make that call. Add "${caller}" to live.`,
      );
    }
    const recorded = script.tasks.get(spot);
    const isLive = name !== undefined && !isOutOfReach;
    const playback = new InvocationPlayback({
      ...{ path, recorded, isLive, isOutOfReach },
      visit: this.observer.spotOf(task.owner),
      isLeftOpen: script.has(spot) && !recorded?.end,
      position: this.positions.get(spot) ?? { rank: AT_ONCE, calls: 0, asides: 0 },
      listings: script.listings.get(spot) ?? script.listings.get(path),
      differences: this.differences,
      async waitFor(rank) {
        turns.setWorking(activityId, false);
        await turns.waitFor(rank, signal);
        turns.setWorking(activityId, true);
      },
      onLiveBody: () => live.noteFunction(path, label),
      warn: this.warn,
    });
    this.playbacks.set(activityId, [playback, isLive]);
    // What a task has used comes from the recording, with its end.
    const recordSteps: TaskHost["recordSteps"] = (steps) => host.recordSteps({ ...steps, usage: undefined });
    const result = await this.runner.run(task, isLive ? host : { ...host, recordSteps }, playback);
    if (playback.isStuck) return { type: "failed", error: { name: "Error", message: "" }, retryable: false };
    return result.type === "failed" && host.attempt >= MAX_ATTEMPTS ? { ...result, retryable: false } : result;
  }

  private sendAt(rank: number, signal: Parameters<MemoryRun["send"]>[0]): void {
    void this.turns.waitFor(rank).then(() => this.run.send(signal));
  }
}

function rankOfWaits(task: RecordedTask | undefined, after: Position, key: string | undefined): number | undefined {
  const isIt = (deed: RecordedTask["deeds"][number]): boolean =>
    deed.rank > after.rank && "requests" in deed && deed.requests.some((request) => request.key === key);
  return task?.deeds.find(isIt)?.rank;
}

function usageBetween(task: RecordedTask | undefined, after: number, upTo: number): Usage | undefined {
  const reports = task?.usage.filter(({ rank }) => rank > after && rank <= upTo) ?? [];
  return reports.reduce<Usage | undefined>((sum, { usage }) => addUp(sum, usage), undefined);
}
