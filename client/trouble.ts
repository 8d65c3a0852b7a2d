// Tells whoever waits on a run why it is silent.
import { HistoryReader } from "./follow/history.js";
import { isResetPoint } from "./follow/resets.js";
import { describeWorkflow } from "./ownership.js";
import { progressIn } from "./progress.js";
import type { ServerLink } from "./server-link.js";

const WATCH_INTERVAL_MS = 4000;

export function noWorkerMessage(runId: string, taskQueue: string): string {
  return `No worker is polling the task queue "${taskQueue}", so run "${runId}" waits. Start one with: myelin worker <module> --task-queue ${taskQueue}`;
}

export const pausedMessage = (runId: string): string =>
  `Run "${runId}" is paused on the server, and goes on once it is unpaused in Temporal's CLI or Web UI.`;

/** It says each thing once. */
export class TroubleWatch {
  private readonly told = new Set<string>();

  constructor(
    private readonly link: ServerLink,
    private readonly id: string,
  ) {}

  /** If the wait is long, looks whether that is for want of a worker or through a fault. */
  during<Value>(waiting: Promise<Value>): Promise<Value> {
    const { shared, throttle } = this.link;
    const timer = setTimeout(async () => {
      if (throttle.isOn) return;
      const found = shared.recent(`trouble ${this.id}`, WATCH_INTERVAL_MS / 2, () => this.find());
      for (const warning of await found.catch(() => [])) this.tell(warning);
    }, WATCH_INTERVAL_MS);
    return waiting.finally(() => clearTimeout(timer));
  }

  tellOfPause(): void {
    this.tell(pausedMessage(this.id));
  }

  private tell(warning: string): void {
    if (!this.told.has(warning)) this.link.warn(warning);
    this.told.add(warning);
  }

  private async find(): Promise<string[]> {
    const { link, id } = this;
    const description = await describeWorkflow(link, id);
    const warnings = (await progressIn(link, description)).unservedQueues.map((queue) => noWorkerMessage(id, queue));
    if (!description.pendingWorkflowTask) return warnings;
    const request = { namespace: link.namespace, execution: { workflowId: id }, maximumPageSize: 1 };
    const { history } = await link.request(
      () => link.temporal.workflowService.getWorkflowExecutionHistoryReverse(request),
      id,
    );
    // The server tries a workflow task again without end, and records only its first failure.
    const failure = history?.events?.find((event) => event.workflowTaskFailedEventAttributes && !isResetPoint(event))
      ?.workflowTaskFailedEventAttributes?.failure;
    if (!failure) return warnings;
    const { message } = await new HistoryReader(link.converter).decodeFailure(failure);
    return [...warnings, `Run "${id}" is held up, and goes on once its worker can read it: ${message}`];
  }
}
