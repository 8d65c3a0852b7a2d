// What tasks did in the run that a fork begins from, after the point where it begins, and need not do again.

import type { InheritedTask, RunState, TaskFrame } from "../../format/index.js";
import { digestOf } from "./digest.js";
import { valuesIn } from "./dispatch.js";
import { appendToLog } from "./logs.js";
import { lineage, parentOf } from "./state.js";

/** Stands for the task's input, and for the arguments of the calls that lead to it. */
export function workOf(state: RunState, task: TaskFrame): string {
  const parts: unknown[] = [valuesIn(task.data.work)];
  for (const frame of lineage(state, task)) {
    const parent = parentOf(state, frame) as TaskFrame | undefined;
    if (parent?.plan.kind === "task") parts.push(parent.data.waits[frame.slot]?.fingerprint);
  }
  return digestOf(JSON.stringify(parts));
}

/** Gives the task what it had reached, and returns what it inherits. */
export function inherit(state: RunState, task: TaskFrame): InheritedTask | undefined {
  const inherited = state.fates?.[task.key];
  if (!inherited) return undefined;
  delete state.fates?.[task.key];
  if (inherited.work !== workOf(state, task)) return undefined;
  const news = inherited.journal?.slice(state.logs[task.id]?.entries.length ?? 0) ?? [];
  if (news.length > 0) appendToLog(state, task.id, news);
  task.data.priorAttempts = inherited.isCutOff ? task.data.priorAttempts + 1 : 0;
  return inherited;
}
