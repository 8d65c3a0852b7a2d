// What tasks did in the run that a fork begins from, after the point where it begins, and need not do again.

import type { InheritedTask, Message, RunState, TaskFrame } from "../../format/index.js";
import { digestOf } from "./digest.js";
import { renew, valuesIn } from "./dispatch.js";
import { appendToLog, entriesOf } from "./logs.js";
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

/** Stands for the tool results that a model call answers. */
export function shownTo(state: RunState, { data: { work } }: TaskFrame): string | undefined {
  if (!work.readsTranscript || !work.seat) return undefined;
  const entries = entriesOf(state, work.seat.log) as Partial<Message>[];
  let start = work.seat.length;
  while (entries[start - 1]?.role === "tool") start--;
  return digestOf(JSON.stringify(entries.slice(start, work.seat.length)));
}

/** Gives the task what it had reached, and returns what it inherits. */
export function inherit(state: RunState, task: TaskFrame): InheritedTask | undefined {
  const found = state.fates?.[task.key];
  if (!found) return undefined;
  delete state.fates?.[task.key];
  const isSame = found.work === workOf(state, task) && (!found.shown || found.shown === shownTo(state, task));
  const inherited = isSame ? found : withOtherWork(state, task, found);
  if (!inherited) return undefined;
  const later = inherited.journal?.slice(state.logs[task.id]?.entries.length ?? 0) ?? [];
  const news = inherited.callsAgain ? later.filter(({ key, error }) => error || !key.startsWith("call:")) : later;
  if (news.length > 0) appendToLog(state, task.id, news);
  task.data.priorAttempts = inherited.isCutOff ? task.data.priorAttempts + 1 : 0;
  return inherited.callsAgain ? { ...inherited, result: undefined, journal: news } : inherited;
}

/**
 * After an undo, a node that ran again may give the next one another input. That is still the same visit, which keeps
 * its steps and its keys. An item, a tool call or a callee with other arguments is other work in the same position.
 */
function withOtherWork(state: RunState, task: TaskFrame, found: InheritedTask): InheritedTask | undefined {
  if (!state.renewed) return undefined;
  const [, ...around] = lineage(state, task);
  if (around.every(({ plan }) => plan.kind === "node" || plan.kind === "graph")) return { ...found, callsAgain: true };
  renew(state, task.key);
  return undefined;
}
