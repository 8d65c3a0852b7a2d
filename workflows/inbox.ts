import type { SchedulerInput } from "../src/format/index.js";

/** What waits for the scheduler. Signals can come before the run has a state, so this exists before its driver does. */
export class Inbox {
  readonly inputs: SchedulerInput[] = [];
  /** In this segment. */
  signals = 0;

  /** Through a promise, as the ends of activities and timers come, or a signal would be handed over ahead of them. */
  receive(input: SchedulerInput): void {
    this.signals++;
    void Promise.resolve().then(() => this.inputs.push(input));
  }
}
