// The firing rules written out as plainly as they can be, with no care for cost. The scheduler must agree with this.

/** What a node hands on at a visit, and which of its conditional edges it takes. Both sides use these. */
export const outputOf = (node, visit) => `${node}.${visit}`;
export const takes = (edge, visit) => edge.taken?.[visit % edge.taken.length] ?? true;

function forwardEdges(edges) {
  const back = new Set();
  const seen = new Set();
  const search = (node, path) => {
    seen.add(node);
    for (const edge of edges.filter(({ from }) => from === node)) {
      if (path.includes(edge.to)) back.add(edge);
      else if (!seen.has(edge.to)) search(edge.to, [...path, edge.to]);
    }
  };
  search("start", ["start"]);
  return edges.filter((edge) => seen.has(edge.from) && !back.has(edge));
}

/** Gives the log of starts and ends, and how the run ends. `choices` decides which running node finishes next. */
export function simulate({ nodes, edges, mode, maxSteps, choices }) {
  const forward = forwardEdges(edges);
  const reaches = (from, to) => forward.some((edge) => edge.from === from && (edge.to === to || reaches(edge.to, to)));
  const queues = new Map(edges.map((edge) => [edge, []]));
  const into = (node) => edges.filter((edge) => edge.to === node && queues.get(edge).length > 0);
  const take = (node) => into(node).map((edge) => queues.get(edge).shift());
  const visits = Object.fromEntries(["start", ...nodes].map((node) => [node, 0]));
  const running = [];
  const log = [];

  const busy = (node) => running.includes(node) || into(node).length > 0;
  const isReady = (node) =>
    into(node).length > 0 &&
    !running.includes(node) &&
    (mode === "superstep" ? running.length === 0 : !nodes.some((other) => busy(other) && reaches(other, node)));

  for (let finished = "start", step = 0; ; step++) {
    for (const edge of edges.filter(({ from }) => from === finished)) {
      if (takes(edge, visits[finished])) queues.get(edge).push(outputOf(finished, visits[finished]));
    }
    if (isReady("end")) return { log, result: take("end").join("+") };
    const ready = nodes.filter(isReady);
    if (ready.some((node) => visits[node] === maxSteps)) return { log, error: "MAX_STEPS" };
    for (const node of ready) {
      visits[node]++;
      running.push(node);
      log.push(`start ${node} with ${take(node).join("+")}`);
    }
    if (running.length === 0) return { log, error: "NO_TASKS" };
    [finished] = running.splice(choices[step % choices.length] % running.length, 1);
    log.push(`end ${outputOf(finished, visits[finished])}`);
  }
}
