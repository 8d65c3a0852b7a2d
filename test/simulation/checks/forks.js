// What a fork and a retry take over from the run that they begin from.
import { isDeepStrictEqual } from "node:util";
import { flatten } from "./tasks.js";

export function checkForks(world, found) {
  if (!found.source) return;
  if (found.run.before) checkForkBefore(world, found);
  else checkRetry(world, found);
}

const ownEntries = ({ entries }) =>
  entries.filter(({ isSearch, attempt, isFinished }) => isFinished || (!isSearch && attempt.position));

function checkForkBefore(world, { run, source, visits }) {
  world.saw("fork before a node");
  const { sequence: point } = source.ofType("node-start").find(({ visit }) => visit === run.before);
  const keys = new Set(source.lineage.flatMap((one) => one.visits.map(({ key }) => key)));
  for (const visit of visits) {
    const isBefore = visit.spec.kind !== "undo" && source.results.get(visit.position)?.sequence < point;
    world.expect(
      "a fork repeats nothing before its node",
      !isBefore || ownEntries(visit).length === 0,
      () => visit.spec.name,
    );
    world.expect("a fork has new idempotency keys", !keys.has(visit.key), () => visit.spec.name);
  }
}

function checkRetry(world, { source, visits, ofType }) {
  const undoEnds = new Set(source.ofType("node-end").map(({ visit }) => visit));
  const undos = source.ofType("node-start").filter(({ kind, visit }) => kind === "undo" && undoEnds.has(visit));
  const undone = new Set(undos.flatMap(({ input }) => JSON.stringify(input).match(/entry\d+/g) ?? []));
  world.saw(undos.length > 0 ? "retry after an undo" : "retry");
  for (const { output, kind } of ofType("node-end")) {
    const stale =
      kind === "node" &&
      JSON.stringify(output)
        .match(/entry\d+/g)
        ?.find((token) => undone.has(token));
    world.expect("a retry does not rely on what was undone", !stale, () => stale);
  }

  const stoppedAt = (source.ofType("run-undo")[0] ?? source.ofType("run-end")[0]).time;
  for (const visit of visits) {
    const { spec, position, key } = visit;
    const earlier = source.visits.find((one) => one.position === position);
    const [entry] = ownEntries(visit);
    if (!earlier || !entry || spec.kind === "undo") continue;
    const result = source.results.get(position);
    if (undone.has(result?.token))
      world.expect("an undone node gets a new idempotency key", key !== earlier.key, () => spec.name);
    if (undos.length > 0) continue;
    world.expect("a retry keeps the idempotency keys", key === earlier.key, () => spec.name);
    const actions = flatten(spec.actions);
    const isSame = isDeepStrictEqual(
      [entry.input, entry.ctx.callId],
      [earlier.entries[0].input, earlier.entries[0].ctx.callId],
    );
    // What a neuron has cast is not in its result.
    if (!isSame || actions.some((action) => action.do === "cast")) continue;
    world.expect("a retry keeps what had finished", !result, () => `${spec.name} ran again.`);
    // A retry goes back to a failure that was passed on, and forgets what followed it.
    if (earlier.entries.some(({ hasMetFailure }) => hasMetFailure)) continue;
    for (const [id, { action, time }] of earlier.facts) {
      if (action.do === "step" && time < stoppedAt)
        world.expect("a retry keeps the recorded steps", !visit.steps.has(id), () => `${id} ran again.`);
    }
  }
}
