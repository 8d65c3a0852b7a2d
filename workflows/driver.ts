// Turns the scheduler's commands into activities and timers, and their ends into its inputs.
//
// The SDK captures and source-maps a stack trace for every promise in the sandbox, which costs more than the
// scheduler's whole turn. So this file makes as few promises per step as it can.
import { CancellationScope, condition, scheduleActivity, scheduleLocalActivity, sleep } from "@temporalio/workflow";
import {
  type Command,
  type Input,
  keyOfCommand,
  type Outcome,
  type RunTask,
  type StartTimer,
} from "../src/engine/protocol.js";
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

interface UnderWay {
  command: RunTask | StartTimer;
  /** A scope is the only way to cancel an activity or a timer. */
  scope: CancellationScope;
  since: number;
}

export class Driver {
  /** Activities under way. */
  running = 0;
  /** Signals in this segment. */
  signals = 0;
  private readonly inputs: Input[] = [];
  private readonly localResults: Input[] = [];
  /** A cancel of the run is one more input, and the scheduler decides what it stops. */
  private readonly shield = new CancellationScope({ cancellable: false });
  private readonly underWay = new Map<string, UnderWay>();
  private readonly spareScopes: CancellationScope[] = [];
  private held: Map<string, RunTask> | undefined;

  /** Through a promise, as the ends of activities and timers come, or a signal would be handed over ahead of them. */
  receive(input: Input): void {
    this.signals++;
    void Promise.resolve().then(() => this.inputs.push(input));
  }

  /** Runs `work` where a cancel of the run cannot reach it. */
  shielded<Value>(work: () => Promise<Value>): Promise<Value> {
    return this.shield.run(work);
  }

  /**
   * Hands over each workflow task's inputs, until `take` returns true. The SDK runs promise callbacks only once it has
   * delivered all of a task's events, and tests conditions after that, so one standing condition is the hook.
   */
  deliver(take: (inputs: Input[]) => boolean): Promise<void> {
    const pump = (): boolean => take([...inTaskOrder(this.inputs.splice(0)), ...this.localResults.splice(0)]);
    return this.shielded(() => condition(pump));
  }

  execute(commands: readonly Command[]): void {
    for (const command of commands) {
      const key = keyOfCommand(command);
      if (command.type === "start-timer") this.startTimer(key, command);
      else if (command.type !== "run-task") {
        this.held?.delete(key);
        this.take(key)?.cancel();
      } else if (this.held) this.held.set(key, command);
      else this.runTask(key, command);
    }
  }

  /** Starts no activity until `release`. */
  hold(): void {
    this.held ??= new Map();
  }

  release(): void {
    const commands = [...(this.held?.values() ?? [])];
    this.held = undefined;
    this.execute(commands);
  }

  /** The commands that take up, in another segment, where this one stands. An activity under way is cut off. */
  unfinished(): Command[] {
    const again = [...this.underWay.values()].map(({ command, since }): Command => {
      if (command.type === "run-task")
        return { ...command, task: { ...command.task, priorAttempts: (command.task.priorAttempts ?? 0) + 1 } };
      return { ...command, duration: command.duration && Math.max(1, since + command.duration - Date.now()) };
    });
    return [...again, ...(this.held?.values() ?? [])];
  }

  private startTimer(key: string, command: StartTimer): void {
    const { timerId, duration = NEVER_MS, summary } = command;
    this.inScope(key, command, () => sleep(duration, { summary: summaryWithId(toSummary(summary), timerId) })).then(
      () => this.settle(key, this.inputs, { type: "timer", timerId }),
      // Only our own cancel rejects a timer.
      () => {},
    );
  }

  private runTask(key: string, command: RunTask): void {
    const { activityId, activityType, summary: text, activity, task } = command;
    const { timeout: startToCloseTimeout, heartbeatTimeout, retry, taskQueue, local } = activity;
    const summary = text && toSummary(text);
    // Without waiting for the activity to confirm: its worker may be dead, and the run has moved on.
    const shared = { startToCloseTimeout, retry, cancellationType: "TRY_CANCEL" } as const;
    const inbox = local ? this.localResults : this.inputs;
    this.running++;
    this.inScope<Outcome>(key, command, () =>
      local
        ? scheduleLocalActivity(activityType, [task], { ...shared, summary: summaryWithId(summary, activityId) })
        : scheduleActivity(activityType, [task], { ...shared, summary, activityId, heartbeatTimeout, taskQueue }),
    ).then(
      (outcome) => this.settle(key, inbox, { type: "task-end", activityId, outcome }),
      (failure) => this.settle(key, inbox, { type: "task-error", activityId, error: errorInFailure(failure) }),
    );
  }

  private inScope<Value>(key: string, command: UnderWay["command"], work: () => Promise<Value>): Promise<Value> {
    const scope = this.spareScopes.pop() ?? new BareScope({ parent: this.shield, cancellable: true });
    this.underWay.set(key, { command, scope, since: Date.now() });
    return scope.run(work);
  }

  private take(key: string): CancellationScope | undefined {
    const { command, scope } = this.underWay.get(key) ?? {};
    this.underWay.delete(key);
    if (command?.type === "run-task") this.running--;
    return scope;
  }

  private settle(key: string, inbox: Input[], input: Input): void {
    const scope = this.take(key);
    if (scope) this.spareScopes.push(scope);
    inbox.push(input);
  }
}

function toSummary(text: string): string {
  return plainText(shorten(text, SUMMARY_LENGTH));
}
