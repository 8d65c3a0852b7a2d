import { TaskRunner } from "../activities/task-runner.js";
import { FollowedRun, type Run } from "../client/run.js";
import { clientClosed, type Launch, runExists, Starter, unknownRun } from "../client/starter.js";
import type { Runnable } from "../src/runnable.js";
import { MemoryRun } from "./memory-run.js";

export class InMemoryRunner extends Starter {
  private readonly runs = new Map<string, MemoryRun>();
  private readonly served: TaskRunner;
  private closed = false;

  constructor(runnables: readonly Runnable[]) {
    super();
    this.served = new TaskRunner(runnables);
  }

  /** Unlike the client's, it throws at once for an unknown id. */
  getRun<Output = unknown>(id: string): Run<Output> {
    const run = this.runs.get(id);
    if (!run) throw unknownRun(id);
    return new FollowedRun(run);
  }

  /** Stops every run. */
  async close(): Promise<void> {
    this.closed = true;
    for (const run of this.runs.values()) run.close();
  }

  protected async launch(launch: Launch): Promise<Run> {
    const { id, runnable, ifExists } = launch;
    if (this.closed) throw clientClosed();
    if (!this.runs.has(id)) {
      const run = new MemoryRun(id, runnable ? new TaskRunner([runnable]) : this.served);
      this.runs.set(id, run);
      await run.launch(launch);
    } else if (ifExists !== "attach") throw runExists(id);
    return this.getRun(id);
  }
}

/**
 * Runs the same scheduler and the same task code as a worker, with no server and nothing durable. Retries come
 * without their delays, and task queues are ignored. `runnables` is needed only to start runs by name.
 */
export function inMemory({ runnables = [] }: { runnables?: readonly Runnable[] } = {}): InMemoryRunner {
  return new InMemoryRunner(runnables);
}
