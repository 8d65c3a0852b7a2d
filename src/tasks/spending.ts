// What one attempt's model calls use, and whether the budget allows another.

import { findExcess } from "../engine/index.js";
import { locatedError } from "../failures/error-data.js";
import type { Price, TaskInput, Usage } from "../format/index.js";
import { addUp } from "../messages/messages.js";
import { priceOf } from "../runnable/budget.js";
import type { Requests } from "./requests.js";

const NOTHING: Usage = { inputTokens: 0, outputTokens: 0, totalTokens: 0 };

function costOf(usage: Usage, { input, output, cachedInput = input, cacheWrite = input }: Price): number {
  const { inputTokens = 0, outputTokens = 0, cachedInputTokens: read = 0, cacheWriteTokens: written = 0 } = usage;
  return (
    ((inputTokens - read - written) * input + read * cachedInput + written * cacheWrite + outputTokens * output) / 1e6
  );
}

export class Spending {
  /** Of the invocation, once it has begun. */
  requests: Requests | undefined;
  /** Set once something has begun that must not run twice, and that a wait therefore must not cut off. */
  mustNotWait = false;
  private sum: Usage | undefined;
  private unreported: Usage | undefined;
  private caughtUp: Promise<void> | undefined;

  /** `readTask` asks the run for the task's input as it would be now. */
  constructor(
    private readonly task: TaskInput,
    private readonly readTask?: () => Promise<TaskInput | undefined>,
  ) {
    this.sum = task.usage;
  }

  get usage(): Usage {
    return { ...(this.sum ?? NOTHING) };
  }

  readonly add = (given: Usage, model = ""): void => {
    const price = this.task.budget && priceOf(this.task.budget, model);
    const usage = price ? { ...given, cost: costOf(given, price) } : given;
    this.sum = addUp(this.sum, usage);
    this.unreported = addUp(this.unreported, usage);
  };

  /** Gives what the run has not been told of, and counts it as told. */
  takeUnreported(): Usage | undefined {
    const { unreported } = this;
    this.unreported = undefined;
    return unreported;
  }

  /** It never settles if the call must not be made. */
  readonly allowCall = async (model: string): Promise<void> => {
    const { budget, path } = this.task;
    const { requests } = this;
    if (!budget || !requests) return;
    const { invocation } = requests;
    // A retry has the first attempt's input, which lacks what the failed attempts have used.
    if (invocation.host.attempt > 1 && !invocation.host.isLocal) this.caughtUp ??= this.catchUp();
    await this.caughtUp;
    const isUnpriced = budget.cost !== undefined && !priceOf(budget, model);
    const excess = findExcess(budget, this.sum);
    const asks = !isUnpriced && budget.onExceeded === "ask";
    if ((!excess && !isUnpriced) || (asks && this.mustNotWait)) return;
    const ended = asks
      ? requests.wait({ type: "budget", key: "budget", fingerprint: "" })
      : invocation.fail(
          isUnpriced
            ? locatedError({
                code: "INVALID_OPTION",
                path,
                message: `budget.prices has no price for the model "${model}".`,
              })
            : locatedError({ code: "BUDGET_EXCEEDED", path, message: excess as string }),
          { retryable: false },
        );
    // The invocation would otherwise wait for the step for ever.
    requests.currentStep()?.abandon();
    await ended;
  };

  private async catchUp(): Promise<void> {
    const now = await this.readTask?.();
    if (now) this.sum = addUp(now.usage, this.unreported);
  }
}
