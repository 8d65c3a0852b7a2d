// The server's side of one segment: its history, its timers, and what it makes of a workflow task's commands.
import { Activity } from "./activity.js";
import { msToTs, toMs } from "./payloads.js";
import { WorkflowTasks } from "./workflow-tasks.js";

export const job = (variant, fields) => ({ variant, [variant]: fields });

export class Execution {
  events = [];
  activities = new Map();
  timers = new Map();
  waiters = [];
  isClosed = false;

  constructor(world, run, { args, memo, previous }) {
    Object.assign(this, { world, run, args, memo, previous, runId: world.random.uuid(), startedAt: world.clock.now });
    this.number = run.executions.push(this) - 1;
    this.tasks = new WorkflowTasks(this);
    this.tasks.deliver(
      { workflowExecutionStartedEventAttributes: { input: { payloads: args }, memo } },
      job("initializeWorkflow", { arguments: args, memo }),
    );
  }

  append(event, time = this.world.clock.now) {
    event.eventId = this.events.push(event);
    event.eventTime = msToTs(time);
    for (const wake of this.waiters.splice(0)) wake();
    return event.eventId;
  }

  change() {
    return new Promise((resolve) => this.waiters.push(resolve));
  }

  /** Tells whether it was open to take it. */
  signal(signalName, payload) {
    if (this.isClosed) return false;
    const input = [payload];
    this.tasks.deliver(
      { workflowExecutionSignaledEventAttributes: { signalName, input: { payloads: input } } },
      job("signalWorkflow", { signalName, input }),
    );
    return true;
  }

  cancel() {
    if (this.isClosed || this.isCancelRequested) return;
    this.isCancelRequested = true;
    this.tasks.deliver({ workflowExecutionCancelRequestedEventAttributes: {} }, job("cancelWorkflow", {}));
  }

  carryOut(command) {
    const { userMetadata, scheduleActivity, requestCancelActivity, startTimer, cancelTimer, marker } = command;
    if (marker) this.append({ markerRecordedEventAttributes: marker, userMetadata });
    else if (scheduleActivity) this.activities.set(scheduleActivity.seq, new Activity(this, scheduleActivity));
    else if (requestCancelActivity) this.activities.get(requestCancelActivity.seq).requestCancel();
    else if (startTimer) this.startTimer(startTimer, userMetadata);
    else if (cancelTimer) this.cancelTimer(cancelTimer);
    else if (command.modifyWorkflowProperties) this.append({ workflowPropertiesModifiedEventAttributes: {} });
    else this.close(command);
  }

  startTimer({ seq, startToFireTimeout }, userMetadata) {
    const startedEventId = this.append({ timerStartedEventAttributes: { startToFireTimeout }, userMetadata });
    const fire = () => {
      this.world.trace(this.run.id, "timer fires", seq);
      this.tasks.deliver({ timerFiredEventAttributes: { startedEventId } }, job("fireTimer", { seq }));
    };
    this.timers.set(seq, this.world.clock.after(toMs(startToFireTimeout), fire));
  }

  cancelTimer({ seq }) {
    this.timers.get(seq).cancel();
    this.tasks.buffered = this.tasks.buffered.filter(({ news }) => news?.fireTimer?.seq !== seq);
    this.append({ timerCanceledEventAttributes: {} });
  }

  close({ completeWorkflowExecution: completed, failWorkflowExecution: failed, continueAsNewWorkflowExecution: next }) {
    this.isClosed = true;
    for (const timer of this.timers.values()) timer.cancel();
    for (const activity of this.activities.values()) activity.stop();
    if (completed)
      this.append({ workflowExecutionCompletedEventAttributes: { result: { payloads: [completed.result] } } });
    else if (failed) this.append({ workflowExecutionFailedEventAttributes: failed });
    else if (!next) this.append({ workflowExecutionCanceledEventAttributes: {} });
    else {
      this.append({ workflowExecutionContinuedAsNewEventAttributes: {} });
      this.world.saw("continue-as-new");
      this.next = new Execution(this.world, this.run, {
        args: next.arguments,
        memo: { fields: next.memo },
        previous: this,
      });
    }
    this.world.trace(this.run.id, next ? "continues as new" : "closes");
  }
}
