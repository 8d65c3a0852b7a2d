// Which of the failures that a task has recorded a retry must try again. The others it has dealt with, and they stay.
import { entriesOf, replaceLog } from "../../src/engine/index.js";
import type { ErrorData, Frame, JournalEntry, RunState, TaskError } from "../../src/format/index.js";

/** A message is cut as it passes through a function, but not to less than this. */
const COMPARED_LENGTH = 4000;

/** Whether `cause` is the error, or one of its causes. */
export function isCausedBy(error: ErrorData | undefined, cause: ErrorData): boolean {
  const markOf = ({ name, code, message }: ErrorData): string =>
    JSON.stringify([name, code, message.slice(0, COMPARED_LENGTH)]);
  for (let next = error; next; next = next.cause) if (markOf(next) === markOf(cause)) return true;
  return false;
}

/** The latest for each key, unless it is withdrawn. */
export function standingIn(journal: readonly JournalEntry[]): JournalEntry[] {
  const latest = new Map(journal.map((entry) => [entry.key, entry]));
  return journal.filter((entry) => latest.get(entry.key) === entry && !entry.withdrawn);
}

export interface TaskEnd {
  journal: readonly JournalEntry[];
  /** Without one, it was cancelled. */
  error?: TaskError;
  /** The keys of the last waits that it began. */
  lastWaits?: readonly string[];
}

export interface Redo {
  key: string;
  /** Of a call. */
  error?: ErrorData;
  /** The task failed with it, or gave it as the cause. */
  isPassedOn: boolean;
}

/**
 * A failure that the task has passed on. Also each of its last waits that was a failed call, or a `receive` whose time
 * ran out, unless it has recorded a step since.
 */
export function requestsToRedo({ journal, error, lastWaits }: TaskEnd): Redo[] {
  const standing = standingIn(journal);
  const isCall = ({ key }: JournalEntry): boolean => key.startsWith("call:");
  // Only a call's error names its place. Two steps can fail in the same words, so the worker says which it was.
  const passedOn = standing.findLast((entry) =>
    isCall(entry) ? entry.error && isCausedBy(error, entry.error) : entry.key === error?.failedStep,
  );
  const lastStep = standing.findLastIndex((entry) => entry.key.startsWith("step:") && !entry.error);
  // After a timeout, the step that it fell back on may have had its effect.
  const unhandled = (error?.code === "TIMEOUT" ? [] : standing.slice(lastStep + 1)).filter(
    (entry) =>
      (lastWaits?.includes(entry.key) ?? true) &&
      (isCall(entry) ? entry.error : error && entry.key.startsWith("receive:") && entry.value === undefined),
  );
  return [...new Set([...(passedOn ? [passedOn] : []), ...unhandled])].map((entry) => ({
    key: entry.key,
    error: isCall(entry) ? entry.error : undefined,
    isPassedOn: entry === passedOn,
  }));
}

export const without = (journal: readonly JournalEntry[], redos: readonly Redo[]): JournalEntry[] =>
  journal.filter(({ key }) => !redos.some((redo) => redo.key === key));

export interface FailedCall {
  caller: Frame;
  redo: Redo;
}

/** Takes those requests out of the journals of the tasks under way, but for the calls, which it gives. */
export function forgetFailures(state: RunState, ended: Record<string, { redos: Redo[] }>): FailedCall[] {
  return Object.values(state.frames).flatMap((caller) => {
    const journal = entriesOf(state, caller.id) as JournalEntry[];
    const redos = ended[caller.key]?.redos.filter((redo) => journal.some(({ key }) => key === redo.key)) ?? [];
    if (redos.some(({ error }) => !error))
      replaceLog(
        state,
        caller.id,
        without(
          journal,
          redos.filter(({ error }) => !error),
        ),
      );
    return redos.flatMap((redo) => (redo.error ? { caller, redo } : []));
  });
}
