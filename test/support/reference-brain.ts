// A brain's rules written out as plainly as they can be. The scheduler must agree with this.

/** Each neuron is `{ id, groups }`, and each link `{ id, from, to }`. `started` lists the processors as they start. */
export function referenceBrain({ neurons, links, endGroups, workers }) {
  const [ready, armed] = [new Set(), new Set()];
  /** By link, whether the caller found the brain awake; and by active neuron, the late triggers that it consumed. */
  const [triggered, consumed] = [new Map(), new Map()];
  const late = (groups) =>
    groups
      .filter((group) => group.every((link) => triggered.has(link)) && group.some((link) => triggered.get(link)))
      .flat();
  const brain = { started: [], running: [], queue: [] };
  const isActive = (id) => brain.running.includes(id) || brain.queue.includes(id);
  const complete = (groups) => groups.some((group) => group.every((link) => ready.has(link)));
  const linksWhere = (side, id) => links.filter((link) => link[side] === id).map((link) => link.id);

  function react() {
    if (complete(endGroups)) {
      const owed = [...neurons.flatMap(({ groups }) => late(groups)), ...[...consumed.values()].flat()];
      for (const set of [ready, armed, triggered, consumed]) set.clear();
      Object.assign(brain, { running: [], queue: [] });
      if (owed.length > 0) trigger(owed);
      return;
    }
    for (const { id, groups } of neurons.filter(({ id, groups }) => !isActive(id) && complete(groups))) {
      consumed.set(id, late(groups));
      for (const link of linksWhere("to", id)) {
        if (!ready.delete(link)) armed.delete(link);
        triggered.delete(link);
      }
      for (const link of linksWhere("from", id)) armed.add(link);
      brain.queue.push(id);
    }
    while (brain.running.length < workers && brain.queue.length > 0) {
      brain.started.push(brain.queue[0]);
      brain.running.push(brain.queue.shift());
    }
  }

  function trigger(ids) {
    const isAwake = status().state === "running";
    for (const link of ids) {
      if (!ready.has(link)) armed.delete(link);
      ready.add(link);
      triggered.set(link, isAwake);
    }
    react();
  }

  function finish(id, cast) {
    for (const link of linksWhere("from", id)) if (armed.delete(link) && cast.includes(link)) ready.add(link);
    brain.running = brain.running.filter((other) => other !== id);
    consumed.delete(id);
    react();
  }

  const status = () => ({
    state: ready.size + armed.size + brain.running.length > 0 ? "running" : "sleeping",
    active: neurons.map(({ id }) => id).filter(isActive),
    links: Object.fromEntries(
      links.map(({ id }) => [id, ready.has(id) ? "ready" : armed.has(id) ? "waiting" : "idle"]),
    ),
  });

  return { brain, trigger, finish, status };
}
