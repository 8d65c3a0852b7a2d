import { advance, begin, migrate, type Notice, waitsForAnswer } from "../../src/engine/index.js";
import { hasCode } from "../../src/errors/myelin-error.js";
import type { RunEnd, RunState, SchedulerInput } from "../../src/format/index.js";
import { copyJson } from "../../src/json/json.js";
import type { HistoryPage, RunBackend } from "./backend.js";

function stamp(notices: Notice[], time: number | undefined): Notice[] {
  for (const notice of notices) if (notice.type === "event") notice.time = time;
  return notices;
}

/** A run's state, worked out from its history by the scheduler that the run itself uses. */
export class Replica {
  state: RunState | undefined;
  end: RunEnd | undefined;
  position = -1;
  pending: SchedulerInput[] = [];

  take(page: HistoryPage): Notice[] {
    const batches: Notice[][] = [];
    this.state ??= page.snapshot;
    if (this.state && page.version) migrate(page.version, this.state);
    if (page.start) {
      const { state, notices } = begin(page.start);
      this.state = state;
      batches.push(stamp(notices, page.start.time));
    }
    const { state } = this;
    if (state) for (const input of page.inputs) batches.push(stamp(advance(state, input).notices, input.time));
    if (page.end && !state?.end) {
      batches.push([
        { type: "event", event: { type: "run-end", ...page.end }, sequence: (state?.counters.event ?? 0) + 1 },
      ]);
    }
    this.end = state?.end ?? page.end;
    this.position = page.position;
    this.pending = page.pending;
    return batches.flat();
  }

  /** The state as it will be once the run has taken in what is pending, and the notices on the way there. */
  foresee(): { state: RunState | undefined; notices: Notice[] } {
    if (!this.state || this.end || this.pending.length === 0) return { state: this.state, notices: [] };
    // The entries of a log never change, and are most of a long run's state.
    const { logs, ...rest } = this.state;
    const logCopies = Object.entries(logs).map(([id, log]) => [id, { ...log, entries: [...log.entries] }]);
    const state = { ...copyJson(rest), logs: Object.fromEntries(logCopies) };
    return { state, notices: this.pending.flatMap((input) => advance(state, input).notices) };
  }
}

/** As far as the history has got. */
export async function readReplica(backend: RunBackend): Promise<Replica> {
  const replica = new Replica();
  for await (const page of backend.read({ isOnce: true })) replica.take(page);
  return replica;
}

/** A cursor up to which a run that has been reset is sure to have the events that it had before. Any other has none. */
export async function cursorOfReset(backend: RunBackend, after?: number): Promise<number | undefined> {
  const replica = new Replica();
  let first: number | undefined;
  try {
    for await (const page of backend.read({ after, isOnce: true })) {
      first ??= page.snapshot?.counters.event ?? 0;
      replica.take({ ...page, inputs: page.inputs.slice(0, page.inputsBeforeReset), end: undefined });
      const { state } = replica;
      // If the run waits again, its followers must hear so again.
      if (page.inputsBeforeReset !== undefined) return state ? state.counters.event - Number(waitsForAnswer(state)) : 0;
    }
  } catch (error) {
    if (hasCode(error, "RUN_RESET")) return cursorOfReset(backend);
    if (hasCode(error, "HISTORY_EXPIRED") && after !== undefined) return after + 1;
    throw error;
  }
  // It has continued as new since.
  return first ? cursorOfReset(backend, first - 1) : undefined;
}
