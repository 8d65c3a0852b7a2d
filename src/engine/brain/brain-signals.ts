// What callers can ask of a brain that is the root of its run.
import { quoteAll } from "../../errors/myelin-error.js";
import type { BrainFrame, BrainPlan, RunState, TriggerSignal, Write } from "../../format/index.js";
import { isPlainObject } from "../../json/json.js";
import { commit } from "../core/commit.js";
import type { Refusal } from "../core/notices.js";
import { readAll, setAll } from "../core/stores.js";
import type { Transition } from "../core/transition.js";
import { entryLinksOf, memoryOf, trigger } from "./brain.js";
import { layoutOf } from "./links.js";
import { checkMemoryWaits } from "./memory-wait.js";

export function rootBrain(state: RunState | undefined): BrainFrame | undefined {
  const root = state?.frames[state.root];
  return root?.plan.kind === "brain" ? (root as BrainFrame) : undefined;
}

const isTextList = (value: unknown): boolean => Array.isArray(value) && value.every((item) => typeof item === "string");

const FIELDS: Record<keyof TriggerSignal, (value: unknown) => boolean> = {
  entry: (value) => typeof value === "boolean",
  links: isTextList,
  memory: isPlainObject,
  forget: (value) => value === true || isTextList(value),
  token: (value) => typeof value === "string",
};

export function checkTrigger(plan: BrainPlan, signal: unknown): Refusal | undefined {
  const fits = ([key, value]: [string, unknown]): boolean =>
    Object.hasOwn(FIELDS, key) && (value === undefined || FIELDS[key as keyof TriggerSignal](value));
  if (!isPlainObject(signal) || !Object.entries(signal).every(fits)) {
    const message =
      'A trigger may hold "entry": true, "links" as a list of ids, "memory" as an object, and "forget" as a list of keys.';
    return { code: "INVALID_INPUT", message };
  }
  const { byId } = layoutOf(plan);
  const unknown = ((signal as TriggerSignal).links ?? []).filter((id) => !byId.has(id));
  if (unknown.length === 0) return undefined;
  return {
    code: "UNKNOWN_LINK",
    message: `Brain "${plan.name}" has no link ${quoteAll(unknown)}. Its links: ${quoteAll(byId.keys())}.`,
  };
}

export function takeTrigger(transition: Transition, payload: unknown): void {
  const brain = rootBrain(transition.state);
  if (!brain) return;
  const refusal = checkTrigger(brain.plan, payload);
  if (isPlainObject(payload) && typeof payload.token === "string")
    transition.notices.push({ type: "verdict", token: payload.token, refusal });
  if (refusal) {
    transition.emit({ type: "trigger-refuse", reason: refusal.message });
    return;
  }
  const { entry, links = [], memory = {}, forget = [] } = payload as TriggerSignal;
  const removals: Write[] = forget === true ? [{ op: "clear" }] : forget.map((key) => ({ op: "delete", key }));
  commit(transition.state, brain.id, [...removals, ...setAll(memory)]);
  checkMemoryWaits(transition, brain);
  if (!entry && links.length === 0) return;
  brain.data.signals++;
  const { byId } = layoutOf(brain.plan);
  trigger(transition, brain, [
    ...(entry ? entryLinksOf(brain.plan) : []),
    ...links.map((id) => byId.get(id) as number),
  ]);
}

/** Ends the run, with the memory as its result. */
export function shutDown(transition: Transition): void {
  const brain = rootBrain(transition.state);
  if (brain) transition.finish(brain, { output: readAll(memoryOf(transition.state, brain.id)) });
}
