// Turns the scheduler's commands into activities and timers, and their ends into its inputs.
//
// The SDK captures and source-maps a stack trace for every promise in the sandbox, which costs more than the
// scheduler's whole turn. So this file makes as few promises per step as it can.
import { CancellationScope, condition, scheduleActivity, scheduleLocalActivity, sleep } from "@temporalio/workflow";
import type { Command, Input, Outcome, RunTask } from "../src/engine/protocol.js";
import { errorInFailure, inTaskOrder, summaryWithId } from "../src/engine/wire.js";
import { shorten } from "../src/json.js";
import { plainText } from "./markdown.js";

/** A server refuses a summary of more than 400 bytes. */
const SUMMARY_LENGTH = 60;
const NEVER_MS = 99 * 365 * 24 * 60 * 60 * 1000;

/** A scope without a timeout has nothing to do when its work ends, and so need not await it. */
class BareScope extends CancellationScope {
  protected override runInContext<Value>(work: () => Promise<Value>): Promise<Value> {
    return work();
  }
}

export class Driver {
  private readonly inputs: Input[] = [];
  private readonly localResults: Input[] = [];
  /** A cancel of the run is one more input, and the scheduler decides what it stops. */
  private readonly shield = new CancellationScope({ cancellable: false });
  /** By activity or timer. A scope is the only way to cancel one. */
  private readonly scopes = new Map<string, CancellationScope>();
  private readonly spareScopes: CancellationScope[] = [];

  /** Through a promise, as the ends of activities and timers come, or a signal would be handed over ahead of them. */
  receive(input: Input): void {
    void Promise.resolve().then(() => this.inputs.push(input));
  }

  /** Runs `work` where a cancel of the run cannot reach it. */
  shielded<Value>(work: () => Promise<Value>): Promise<Value> {
    return this.shield.run(work);
  }

  /**
   * Hands over each workflow task's inputs, until `take` returns true. The SDK runs promise callbacks only once
   * it has delivered all of a task's events, and tests conditions after that, so one standing condition is the hook.
   */
  deliver(take: (inputs: Input[]) => boolean): Promise<void> {
    const pump = (): boolean => take([...inTaskOrder(this.inputs.splice(0)), ...this.localResults.splice(0)]);
    return this.shielded(() => condition(pump));
  }

  execute(commands: readonly Command[]): void {
    for (const command of commands) {
      const key = "timerId" in command ? `timer ${command.timerId}` : `task ${command.activityId}`;
      if (command.type === "run-task") this.runTask(key, command);
      else if (command.type === "start-timer") {
        const { timerId, duration = NEVER_MS, summary } = command;
        this.inScope(key, () => sleep(duration, { summary: summaryWithId(toSummary(summary), timerId) })).then(
          () => this.settle(key, this.inputs, { type: "timer", timerId }),
          // Only our own cancel rejects a timer.
          () => {},
        );
      } else {
        this.scopes.get(key)?.cancel();
        this.scopes.delete(key);
      }
    }
  }

  private runTask(key: string, { activityId, activityType, summary: text, activity, task }: RunTask): void {
    const { timeout: startToCloseTimeout, heartbeatTimeout, retry, taskQueue, local } = activity;
    const summary = text && toSummary(text);
    // Without waiting for the activity to confirm: its worker may be dead, and the run has moved on.
    const shared = { startToCloseTimeout, retry, cancellationType: "TRY_CANCEL" } as const;
    const inbox = local ? this.localResults : this.inputs;
    this.inScope<Outcome>(key, () =>
      local
        ? scheduleLocalActivity(activityType, [task], { ...shared, summary: summaryWithId(summary, activityId) })
        : scheduleActivity(activityType, [task], { ...shared, summary, activityId, heartbeatTimeout, taskQueue }),
    ).then(
      (outcome) => this.settle(key, inbox, { type: "task-end", activityId, outcome }),
      (failure) => this.settle(key, inbox, { type: "task-error", activityId, error: errorInFailure(failure) }),
    );
  }

  private inScope<Value>(key: string, work: () => Promise<Value>): Promise<Value> {
    const scope = this.spareScopes.pop() ?? new BareScope({ parent: this.shield, cancellable: true });
    this.scopes.set(key, scope);
    return scope.run(work);
  }

  private settle(key: string, inbox: Input[], input: Input): void {
    const scope = this.scopes.get(key);
    if (scope) this.spareScopes.push(scope);
    this.scopes.delete(key);
    inbox.push(input);
  }
}

function toSummary(text: string): string {
  return plainText(shorten(text, SUMMARY_LENGTH));
}
