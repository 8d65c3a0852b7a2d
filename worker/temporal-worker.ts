import { Worker } from "@temporalio/worker";

/**
 * A schedule hands each run the outcome of the one before, and the SDK fetches and decodes it before any interceptor
 * is called. No run reads it. If it was a large value and has been deleted with its run, or is sealed with a retired
 * key, the new run could never begin, and would hold up every later one.
 */
export class TemporalWorker extends Worker {
  protected override handleActivation(
    ...args: Parameters<Worker["handleActivation"]>
  ): ReturnType<Worker["handleActivation"]> {
    for (const { initializeWorkflow: start } of args[1].activation.jobs) {
      if (start) Object.assign(start, { lastCompletionResult: null, continuedFailure: null });
    }
    return super.handleActivation(...args);
  }
}
