// Turns the scheduler's commands into activities and timers, and their ends into its inputs.
import { CancellationScope, scheduleActivity, scheduleLocalActivity, sleep } from "@temporalio/workflow";
import type { Command, Input, Outcome, RunTask } from "../src/engine/protocol.js";
import { errorInFailure, inTaskOrder, summaryWithId } from "../src/engine/wire.js";
import { shorten } from "../src/json.js";
import { plainText } from "./markdown.js";

/** A server refuses a summary of more than 400 bytes. */
const SUMMARY_LENGTH = 60;

export class Driver {
  private readonly inputs: Input[] = [];
  private readonly localResults: Input[] = [];
  private readonly scopes = new Map<string, CancellationScope>();

  receive(input: Input): void {
    this.inputs.push(input);
  }

  hasInputs(): boolean {
    return this.inputs.length + this.localResults.length > 0;
  }

  takeInputs(): Input[] {
    return [...inTaskOrder(this.inputs.splice(0)), ...this.localResults.splice(0)];
  }

  execute(commands: readonly Command[]): void {
    for (const command of commands) {
      if (command.type === "run-task") this.runTask(command);
      else if (command.type === "cancel-task") this.scopes.get(`task ${command.activityId}`)?.cancel();
      else if (command.type === "cancel-timer") this.scopes.get(`timer ${command.timerId}`)?.cancel();
      else {
        const { timerId, duration, summary } = command;
        this.inScope(`timer ${timerId}`, () =>
          sleep(duration, { summary: summaryWithId(toSummary(summary), timerId) }).then(
            () => this.receive({ type: "timer", timerId }),
            // Only our own cancel rejects a timer.
            () => {},
          ),
        );
      }
    }
  }

  private runTask({ activityId, activityType, summary: text, activity, task }: RunTask): void {
    const { timeout: startToCloseTimeout, heartbeatTimeout, retry, taskQueue, local } = activity;
    const summary = text && toSummary(text);
    // Without waiting for the activity to confirm: its worker may be dead, and the run has moved on.
    const shared = { startToCloseTimeout, retry, cancellationType: "TRY_CANCEL" } as const;
    const inbox = local ? this.localResults : this.inputs;
    this.inScope(`task ${activityId}`, () =>
      (local
        ? scheduleLocalActivity<Outcome>(activityType, [task], {
            ...shared,
            summary: summaryWithId(summary, activityId),
          })
        : scheduleActivity<Outcome>(activityType, [task], {
            ...shared,
            summary,
            activityId,
            heartbeatTimeout,
            taskQueue,
          })
      ).then(
        (outcome) => inbox.push({ type: "task-end", activityId, outcome }),
        (failure) => inbox.push({ type: "task-error", activityId, error: errorInFailure(failure) }),
      ),
    );
  }

  private inScope(key: string, work: () => Promise<unknown>): void {
    const scope = new CancellationScope();
    this.scopes.set(key, scope);
    void scope.run(work).then(() => this.scopes.delete(key));
  }
}

function toSummary(text: string): string {
  return plainText(shorten(text, SUMMARY_LENGTH));
}
