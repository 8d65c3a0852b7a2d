// The state just before a visit to a node.

import { type Replacement, restartTask } from "../../src/engine/index.js";
import { invalidOption, MyelinError, quoteAll } from "../../src/errors/myelin-error.js";
import { type ForkOrigin, type RunState, TAKES_INPUT, type TaskFrame } from "../../src/format/index.js";
import { settleMessages } from "./messages.js";
import {
  inheritedBeside,
  inputsOfOpenVisits,
  lostIn,
  type NodeStart,
  type ReplayedRun,
  replayRun,
  segmentsBack,
  startsIn,
  stateAt,
} from "./segments.js";

export async function originBefore(run: ReplayedRun, wanted: string, input: unknown): Promise<ForkOrigin> {
  const { backend } = run;
  const isWanted = ({ node, visit }: NodeStart): boolean => node === wanted || visit === wanted;
  const ran = new Set<string>();
  let forkOf: string | undefined;
  for await (const segment of segmentsBack(run)) {
    const starts = [segment, ...segment.moments].map(startsIn);
    const count = starts.findLastIndex((events) => events.some(isWanted));
    const start = starts[count]?.findLast(isWanted);
    const { origin } = "frames" in segment.base ? { origin: undefined } : segment.base;
    forkOf = origin?.runId;
    if (!start) {
      for (const { node } of starts.flat()) ran.add(node);
      continue;
    }
    const { visit, node, kind } = start;
    if (input !== undefined && !TAKES_INPUT.includes(kind)) {
      throw invalidOption(
        `The input of "${node}" cannot be replaced, as it is not a node. Fork before it without one.`,
      );
    }
    const replacement = input === undefined ? undefined : { visit, input };
    const state = stateAt(segment, count, replacement);
    if (state.end) throw invalidOption(`No code runs from "${node}" on, so a fork would do nothing.`);
    // A fork's start only announces the visits under way. They began in the run that it forks.
    const isOwn = !origin || count > 0 || (visit === origin.fresh && !origin.isRetry && !replacement);
    if (!isOwn && !rewind(state, visit, replacement)) {
      if (!origin.isAltered) return originBefore(await replayRun(backend.beside(origin.runId)), visit, input);
      throw invalidOption(
        `"${node}" began in run "${origin.runId}", before this fork of it changed an input. Fork that run.`,
      );
    }
    const undone = lostIn(run);
    const isUndone = (key: string): boolean =>
      segment.ended[key]?.undoable.some(({ visit }) => undone.includes(visit)) ?? false;
    // What begins later may depend on the node, so only what is under way beside it is taken over.
    const underWay = new Set(Object.values(state.frames).map(({ key }) => key));
    state.fates = inheritedBeside(state, visit, segment.ended, (key) => underWay.has(key) && !isUndone(key));
    settleMessages(state, segment.ended);
    const inputs = { ...inputsOfOpenVisits(segment, state), ...(replacement && { [visit]: input }) };
    return { runId: backend.id, state, fresh: visit, inputs, isAltered: replacement ? true : origin?.isAltered };
  }
  const hint = forkOf ? ` For what came before, fork "${forkOf}".` : "";
  const message = `"${wanted}" never ran in run "${backend.id}", so there is no point before it. These did: ${quoteAll(ran)}.${hint}`;
  throw new MyelinError({ code: "UNKNOWN_NODE", message });
}

/** A visit that is just one function can be begun again where it stands. Tells whether this was one. */
function rewind(state: RunState, visit: string, replacement: Replacement | undefined): boolean {
  const frame = Object.values(state.frames).find(({ key }) => key === visit);
  const inner = state.frames[Object.keys(frame?.children ?? {})[0] ?? ""];
  const task = (frame?.plan.kind === "node" && inner?.slot === "function" ? inner : frame) as TaskFrame | undefined;
  if (task?.plan.kind !== "task" || task.data.casts) return false;
  restartTask(state, task);
  if (replacement) task.data.work = { input: replacement.input };
  return true;
}
