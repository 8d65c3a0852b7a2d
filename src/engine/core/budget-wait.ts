// A task's wait for more budget. However many tasks wait on one budget, one of them asks.

import { runError } from "../../failures/error-data.js";
import type { Allowance, Budget, Frame, JsonSchema } from "../../format/index.js";
import { isPlainObject } from "../../json/json.js";
import { openInterrupt } from "./interrupt.js";
import { parentOf } from "./state.js";
import type { Rule, Transition } from "./transition.js";
import { addAllowances, budgetOf, findExcess, spenderOf } from "./usage.js";

export const budgetWaitRule: Rule<Frame> = {
  start(transition, frame) {
    transition.addBusy(frame, 0);
    review(transition, frame);
  },

  childEnded(transition, frame, _interrupt, result) {
    const { state } = transition;
    const budget = budgetOf(state, frame) as Budget;
    const spender = spenderOf(state, frame);
    const limits = Object.keys(addAllowances(budget));
    const answer = !result.error && isPlainObject(result.output) ? Object.entries(result.output) : [];
    // A raw signal has met no schema. One that does not fit is asked for again.
    const fits = answer.every(([key, amount]) => limits.includes(key) && typeof amount === "number" && amount >= 0);
    const waits = waitsBeside(transition, frame);
    if (fits && answer.length > 0 && answer.every(([, amount]) => amount === 0)) {
      const error = runError("BUDGET_EXCEEDED", frame.place.path, findExcess(budget, spender.usage) as string);
      for (const wait of waits)
        transition.defer(wait, () => transition.finish(parentOf(state, wait) as Frame, { error }));
      return;
    }
    if (fits) spender.granted = addAllowances({ tokens: 0, cost: 0, ...spender.granted }, Object.fromEntries(answer));
    for (const wait of waits) review(transition, wait);
  },

  /** If it was the one to ask, another does. */
  cancelled(transition, frame) {
    if (!isAsking(frame)) return;
    for (const wait of waitsBeside(transition, frame)) transition.defer(wait, () => review(transition, wait));
  },
};

const isAsking = ({ children }: Frame): boolean => Object.keys(children).length > 0;

function waitsBeside({ state }: Transition, frame: Frame): Frame[] {
  const spender = spenderOf(state, frame);
  return Object.values(state.frames).filter(
    (other) => other.plan.kind === frame.plan.kind && spenderOf(state, other) === spender,
  );
}

function review(transition: Transition, frame: Frame): void {
  const { usage } = spenderOf(transition.state, frame);
  const budget = budgetOf(transition.state, frame) ?? {};
  const question = findExcess(budget, usage);
  if (!question) transition.finish(frame, {});
  else if (!waitsBeside(transition, frame).some(isAsking)) {
    const limits = addAllowances(budget);
    const info = { question: `${question} How much more may it use? 0 ends it.`, budget: limits, usage };
    const request = { type: "interrupt", info, schema: schemaOf(limits), segment: "budget", needsValue: true } as const;
    openInterrupt(transition, frame, { place: { ...frame.place, label: "budget" }, slot: "budget", request });
  }
}

function schemaOf(limits: Allowance): JsonSchema {
  const keys = Object.keys(limits);
  return {
    type: "object",
    properties: Object.fromEntries(keys.map((key) => [key, { type: "number", minimum: 0 }])),
    ...(keys.length === 1 ? { required: keys } : { minProperties: 1 }),
    additionalProperties: false,
  };
}
