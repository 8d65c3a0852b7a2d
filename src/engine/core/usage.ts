// What a run's model calls have used, and may use.
import type { Allowance, Budget, Frame, RunState, Usage } from "../../format/index.js";
import { addUp } from "../../messages/messages.js";
import { lineage, turnAround } from "./state.js";

/** What a budget is for. */
export const spenderOf = (state: RunState, frame: Frame): RunState | Frame => turnAround(state, frame) ?? state;

/** A task that has ended still counts for the run. */
export function addUsage(state: RunState, task: Frame | undefined, usage: Usage): void {
  for (const holder of [state, ...lineage(state, task)]) holder.usage = addUp(holder.usage, usage);
}

/** With what answers have added. An undo has none, since it must not be held up. */
export function budgetOf(state: RunState, frame: Frame): Budget | undefined {
  const { budget } = state.options;
  return budget && !state.undo?.rollback
    ? { ...budget, ...addAllowances(budget, spenderOf(state, frame).granted) }
    : undefined;
}

/** The sum has the limits that the first has. */
export function addAllowances({ tokens, cost }: Allowance, more: Allowance = {}): Allowance {
  return {
    ...(tokens !== undefined && { tokens: tokens + (more.tokens ?? 0) }),
    ...(cost !== undefined && { cost: cost + (more.cost ?? 0) }),
  };
}

/** Says how the budget is used up, if it is. */
export function findExcess(
  { tokens = Infinity, cost = Infinity }: Allowance,
  usage: Usage | undefined,
): string | undefined {
  const { totalTokens = 0, cost: spent = 0 } = usage ?? {};
  if (totalTokens >= tokens)
    return `The budget of ${tokens} tokens is used up: the model calls so far took ${totalTokens}.`;
  const [limit, sum] = [cost, spent].map((amount) => Number(amount.toPrecision(6)));
  return spent >= cost ? `The budget of ${limit} is used up: the model calls so far cost ${sum}.` : undefined;
}
