// The state just before a visit to a node.
import type { NodeKind } from "../../src/engine/events.js";
import type { Origin } from "../../src/engine/protocol.js";
import { invalidOption, MyelinError, quoteAll } from "../../src/errors.js";
import type { RunBackend } from "../backend.js";
import {
  inputsOfOpenVisits,
  type Moment,
  type NodeStart,
  segmentsBack,
  startsIn,
  stateAt,
  withNeighboursDone,
} from "./segments.js";

const TAKES_INPUT: readonly NodeKind[] = ["node", "item", "call"];

export async function originBefore(backend: RunBackend, wanted: string, input: unknown): Promise<Origin> {
  const isWanted = ({ node, visit }: NodeStart): boolean => node === wanted || visit === wanted;
  const ran = new Set<string>();
  let later: Moment[] = [];
  let forkOf: string | undefined;
  for await (const segment of segmentsBack(backend)) {
    const starts = [segment, ...segment.moments].map(startsIn);
    const count = starts.findLastIndex((events) => events.some(isWanted));
    const start = starts[count]?.findLast(isWanted);
    const { origin } = "frames" in segment.base ? { origin: undefined } : segment.base;
    forkOf = origin?.runId;
    if (!start) {
      for (const { node } of starts.flat()) ran.add(node);
      later = segment.moments;
      continue;
    }
    const { visit, node, kind } = start;
    if (input !== undefined && !TAKES_INPUT.includes(kind)) {
      throw invalidOption(
        `The input of "${node}" cannot be replaced, as it is not a node. Fork before it without one.`,
      );
    }
    // A fork's start only announces the visits under way. They began in the run that it forks.
    if (origin && count === 0) {
      const isOwn = visit === origin.fresh && !origin.isRetry && input === undefined;
      if (!isOwn) return originBefore(backend.beside(origin.runId), visit, input);
    }
    const replacement = input === undefined ? undefined : { visit, input };
    const exact = stateAt(segment, count, replacement);
    if (exact.end) throw invalidOption(`No code runs from "${node}" on, so a fork would do nothing.`);
    const state = withNeighboursDone(exact, visit, [...segment.moments.slice(count), ...later]);
    const inputs = { ...inputsOfOpenVisits(segment, state), ...(replacement && { [visit]: input }) };
    // What a retry took over may not hold once a node gives something else.
    return { runId: backend.id, state: { ...state, known: undefined }, fresh: visit, inputs };
  }
  const hint = forkOf ? ` For what came before, fork "${forkOf}".` : "";
  const message = `"${wanted}" never ran in run "${backend.id}", so there is no point before it. These did: ${quoteAll(ran)}.${hint}`;
  throw new MyelinError({ code: "UNKNOWN_NODE", message });
}
