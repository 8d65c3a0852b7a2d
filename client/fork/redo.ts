// Which of the failures that a task has recorded a retry must try again. The others it has dealt with, and they stay.
import type { CaughtError, ErrorData, JournalEntry } from "../../src/format/index.js";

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
  error?: ErrorData;
  /** The keys of the last waits that it began. */
  lastWaits?: readonly string[];
}

export interface Redo {
  entry: JournalEntry & { error: CaughtError };
  /** In the journal. */
  position: number;
  /** The task failed with it, or gave it as the cause. */
  isPassedOn: boolean;
}

/** One that the task has passed on, or a failed call after which it recorded no step and began no wait. */
export function failureToRedo({ journal, error, lastWaits }: TaskEnd): Redo | undefined {
  const standing = standingIn(journal);
  const failures = standing.filter((entry): entry is Redo["entry"] => entry.error !== undefined);
  const passedOn = failures.findLast((entry) => isCausedBy(error, entry.error));
  const lastStep = standing.findLastIndex((entry) => entry.key.startsWith("step:") && !entry.error);
  // After a timeout, the step that it fell back on may have had its effect.
  const isLast = (entry: JournalEntry): boolean =>
    error?.code !== "TIMEOUT" &&
    standing.indexOf(entry) > lastStep &&
    (lastWaits?.includes(entry.key) ?? entry.key.startsWith("call:"));
  const entry = failures.find((failure) => failure === passedOn || isLast(failure));
  return entry && { entry, position: journal.indexOf(entry), isPassedOn: entry === passedOn };
}
