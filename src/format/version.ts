// The version gate. A run is replayed, by its workflow and by every follower, under the version that it was recorded
// with, so code that decides anything differently from an earlier release must ask `since` first.

/**
 * The version that a run gets when it starts or continues as new. Raise it when the workflow or the scheduler decides
 * anything differently, or stores anything that an earlier release would misread.
 */
export const FORMAT_VERSION = 2;

/** A run's start or state, a segment's memo, or a task's input. */
export interface Versioned {
  /** Version 1 wrote it in a run's start and state only, so without it the version is 1. */
  readonly version?: number;
}

export const versionOf = (stored: Versioned): number => stored.version ?? 1;

/** Whether the rules that came with `version` apply. */
export const since = (stored: Versioned, version: number): boolean => versionOf(stored) >= version;

/** Whether a later release wrote it. This one must then neither read it nor act on it. */
export const isNewer = (stored: Versioned): boolean => since(stored, FORMAT_VERSION + 1);

export const NEWER_RUN = "This run was started by a newer release of Myelin. Upgrade to read it.";

/**
 * In the reason that a worker gives for handing back a task of a later version. A worker of version 1 reads no version
 * in a task, but it hands back one whose shape it does not know, and quotes that shape. So this also goes before the
 * shape of every task that such a worker could take.
 */
export const NEWER_TASK = "NEWER_FORMAT:";

/** The reason that a worker gives for handing back a task whose run is too old for it. The run then continues as new. */
export const OLDER_RUN =
  "Its code needs newer rules than the run has. The run takes them up once its other nodes rest.";
