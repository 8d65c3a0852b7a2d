import { TaskRunner } from "../activities/task-runner.js";
import { clientClosed, idTaken, otherRunnable, runExists, unknownRun } from "../client/errors.js";
import type { Launch } from "../client/follow/backend.js";
import { compareRanks, pageOf, type RunPage, rankOf, type Search } from "../client/list-options.js";
import { Starter } from "../client/starter.js";
import type { RunSummary } from "../client/summary.js";
import { warnOfUnknown } from "../src/options/unknown-options.js";
import type { Runnable } from "../src/runnable/runnable.js";
import { MemoryRun } from "./engine/memory-run.js";

/** What `inMemory` returns. It starts and finds runs as a client does, and runs them in this process. */
export class InMemoryRunner extends Starter {
  private readonly runs = new Map<string, MemoryRun>();
  private readonly served: TaskRunner;
  private closed = false;

  constructor(runnables: readonly Runnable[]) {
    super();
    this.served = new TaskRunner(runnables);
  }

  /** Stops every run. */
  async close(): Promise<void> {
    this.closed = true;
    for (const run of this.runs.values()) run.close();
  }

  async describe(id: string): Promise<RunSummary> {
    return this.backendOf(id).summary();
  }

  async delete(id: string): Promise<void> {
    this.backendOf(id).delete();
    this.runs.delete(id);
  }

  protected backendOf(id: string, name?: string): MemoryRun {
    const run = this.runs.get(id);
    if (!run) throw unknownRun(id);
    if (run.name !== (name ?? run.name)) throw otherRunnable(id, run.name, name as string);
    return run;
  }

  protected launch(launch: Launch): Promise<boolean> {
    return this.launchOn(launch.runnable ? new TaskRunner([launch.runnable]) : this.served, launch);
  }

  protected search(search: Search): Promise<RunPage> {
    const runs = [...this.runs.values()].map((run) => run.summary()).reverse();
    return pageOf(
      runs.sort((a, b) => compareRanks(rankOf(a, search), rankOf(b, search))),
      search,
    );
  }

  private async launchOn(runner: TaskRunner, launch: Launch): Promise<boolean> {
    const { id, name, ifExists } = launch;
    if (this.closed) throw clientClosed();
    const known = this.runs.get(id);
    if (!known) {
      const run = new MemoryRun(
        launch,
        runner,
        async (other) => void (await this.launchOn(runner, { ...other, labels: launch.labels })),
        (other) => this.backendOf(other),
      );
      this.runs.set(id, run);
      await run.launch();
    } else if (ifExists !== "attach") throw runExists(id);
    else if (known.name !== name) throw idTaken(id, known.name, name);
    return !known;
  }
}

/**
 * Makes a runner for tests. It uses the same scheduler and the same task code as a worker, but it needs no server and
 * stores nothing. Retries have no delays. Task queues, priorities and search attributes have no effect. Pass `runnables`
 * only if you start runs by name.
 *
 * @example
 * ```ts
 * const { text } = await inMemory().invoke(support, "Where is my order?");
 * ```
 */
export function inMemory({ runnables = [], ...rest }: { runnables?: readonly Runnable[] } = {}): InMemoryRunner {
  warnOfUnknown<Parameters<typeof inMemory>[0]>("inMemory", rest, { runnables: true });
  return new InMemoryRunner(runnables);
}
