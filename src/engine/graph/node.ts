// One visit to a graph's node: a pause, the code before it, its body, the code after it, a pause, its branches.

import { locate, toErrorData } from "../../failures/error-data.js";
import {
  END,
  type Frame,
  type GraphFrame,
  type NodeFrame,
  type NodeNotes,
  type NodePhase,
  type NodePlan,
  START,
  type TaskPlan,
  type TaskWork,
} from "../../format/index.js";
import { getOwn, isPlainObject } from "../../json/json.js";
import { commit } from "../core/commit.js";
import { deadlineError } from "../core/deadline.js";
import { stateLogOf } from "../core/dispatch.js";
import { openInterrupt } from "../core/interrupt.js";
import { parentOf } from "../core/state.js";
import { setAll } from "../core/stores.js";
import type { Rule, Transition } from "../core/transition.js";
import { noteUndoable } from "../core/undo.js";
import { endsGraph } from "./graph.js";
import { assembleInput } from "./mapping.js";
import { type Arrival, putOutputKey, takeInputKey, uniteObjects } from "./values.js";

export const nodeRule: Rule<NodeFrame, Arrival[]> = {
  start(transition, node, arrivals) {
    node.data = {};
    guard(transition, node, () => {
      const work = gather(node, arrivals);
      if (node.plan.pauseBefore) pause(transition, node, "before", work, { input: work.values ?? work.input });
      else enter(transition, node, work);
    });
  },

  childEnded(transition, node, child, result) {
    if (result.error) {
      const { path } = node.place;
      transition.finish(node, { error: locate(result.error, "NODE_FAILED", path, `Node "${path.join("/")}"`) });
      return;
    }
    const { output } = result;
    const answer = isPlainObject(output) ? output : {};
    if (child.plan.kind === "interrupt" && isPlainObject(answer.state)) {
      commit(transition.state, stateLogOf(transition.state, node), setAll(answer.state));
    }
    switch (child.slot) {
      case "pause-before":
        return guard(transition, node, () =>
          enter(transition, node, "input" in answer ? { input: answer.input } : (node.data.held as TaskWork)),
        );
      case "before":
        return runBody(transition, node, output);
      case "body":
        noteIfUndoable(transition, node, () => output);
        return afterBody(transition, node, output);
      case "function":
        noteIfUndoable(transition, node, () => returnedIn(node.plan, result));
        return leave(transition, node, result);
      case "after":
        return leave(transition, node, result);
      case "pause-after": {
        const held = node.data.held as { output?: unknown };
        const value = "output" in answer ? answer.output : held.output;
        // The branches have run already, but on an output and a state that the answer may have changed.
        const reroutes = node.plan.hasBranches && ("output" in answer || "state" in answer);
        return reroutes
          ? runTask(transition, node, "route", { input: value })
          : transition.finish(node, { ...held, output: value });
      }
      case "route":
        return transition.finish(node, result);
    }
  },

  timerFired(transition, node) {
    const { path } = node.place;
    transition.finish(node, { error: deadlineError(`Node "${path.join("/")}"`, path, node.plan.deadline as number) });
  },
};

function noteIfUndoable({ state }: Transition, node: NodeFrame, output: () => unknown): void {
  if (node.plan.undo) noteUndoable(state, node, node.plan.undo, output());
}

/** What the node's function gave, before its output key and its post handler. */
function returnedIn({ outputKey }: NodePlan, { output, notes }: { output?: unknown; notes?: unknown }): unknown {
  if (notes) return (notes as NodeNotes).returned;
  return outputKey !== undefined && isPlainObject(output) ? getOwn(output, outputKey) : output;
}

function guard(transition: Transition, node: NodeFrame, work: () => void): void {
  try {
    work();
  } catch (thrown) {
    const error = toErrorData(thrown);
    if (!error.located) throw thrown;
    transition.finish(node, { error });
  }
}

function gather({ plan, place }: NodeFrame, all: Arrival[]): TaskWork {
  if (plan.staticValues) return assembleInput(plan, all, place.path);
  const arrivals = all.filter(({ value }) => value !== undefined);
  if (arrivals.length === 0) return { input: plan.takesObject ? {} : undefined };
  if (arrivals.length === 1) return { input: arrivals[0]?.value };
  return plan.hasMerge ? { values: arrivals.map(({ value }) => value) } : { input: uniteObjects(arrivals, place.path) };
}

function enter(transition: Transition, node: NodeFrame, given: TaskWork): void {
  const { plan } = node;
  const replaced = transition.replacementFor(node.key);
  const work: TaskWork = replaced ? { input: replaced.input } : given;
  node.data.held = undefined;
  if (plan.key !== START && plan.key !== END) transition.show(node, "node", work.values ?? work.input);
  if (plan.deadline !== undefined) transition.startTimer(node, plan.deadline, `The deadline of ${node.place.label}`);
  if (plan.body === "function") runTask(transition, node, undefined, work);
  else if (plan.before || work.values || work.extractions) runTask(transition, node, "before", work);
  else runBody(transition, node, takeInputKey(work.input, plan.inputKey, node.place.path));
}

function runBody(transition: Transition, node: NodeFrame, input: unknown): void {
  const { body } = node.plan;
  if (typeof body === "object") transition.spawn(node, { plan: body, place: node.place, slot: "body", input });
  else afterBody(transition, node, input);
}

function afterBody(transition: Transition, node: NodeFrame, output: unknown): void {
  if (node.plan.after) runTask(transition, node, "after", { input: output });
  else leave(transition, node, { output: putOutputKey(output, node.plan.outputKey) });
}

function leave(transition: Transition, node: NodeFrame, result: { output?: unknown; picks?: string[] }): void {
  const graph = parentOf(transition.state, node) as GraphFrame;
  if (node.plan.pauseAfter && !endsGraph(graph, node.slot as number, result.picks)) {
    transition.conclude(node, result);
    transition.clearTimer(node);
    pause(transition, node, "after", result, { output: result.output });
  } else transition.finish(node, result);
}

function runTask(transition: Transition, node: NodeFrame, phase: NodePhase | undefined, work: TaskWork): void {
  const plan = node.plan.task as TaskPlan;
  if (!phase) {
    transition.spawn(node, { plan, place: node.place, slot: "function", input: work });
    return;
  }
  const isCheck =
    phase !== "route" && node.plan[phase] === "check" && !work.values && !work.extractions && !plan.activity.taskQueue;
  const phasePlan: TaskPlan = isCheck ? { ...plan, activity: { ...plan.activity, local: true } } : plan;
  transition.spawn(node, {
    plan: phasePlan,
    place: { ...node.place, label: `${node.place.label}:${phase}` },
    slot: phase,
    input: { ...work, phase },
  });
}

/** `replaceable` is shown to the person, who may answer with a new value under the same key, and with `state` to set. */
function pause(
  transition: Transition,
  node: NodeFrame,
  when: "before" | "after",
  held: NodeFrame["data"]["held"],
  replaceable: Record<string, unknown>,
): void {
  node.data.held = held;
  openInterrupt(transition, node, {
    place: { ...node.place, address: (parentOf(transition.state, node) as Frame).place.address },
    slot: `pause-${when}`,
    request: { type: "interrupt", info: { pause: when, node: node.plan.key, ...replaceable } },
    answerKeys: [...Object.keys(replaceable), "state"],
  });
}
