// A brain's rules written out as plainly as they can be. The scheduler must agree with this.

/** Each neuron is `{ id, groups }`, and each link `{ id, from, to }`. `started` lists the processors as they start. */
export function referenceBrain({ neurons, links, endGroups, workers }) {
  const [ready, armed, triggered] = [new Set(), new Set(), new Set()];
  const brain = { started: [], running: [], queue: [] };
  const isActive = (id) => brain.running.includes(id) || brain.queue.includes(id);
  const complete = (groups) => groups.some((group) => group.every((link) => ready.has(link)));
  const linksWhere = (side, id) => links.filter((link) => link[side] === id).map((link) => link.id);

  function react(finished?) {
    if (complete(endGroups)) {
      const busy = neurons.filter(({ id }) => isActive(id) || id === finished);
      const owed = busy
        .flatMap(({ groups }) => groups.filter((group) => group.every((link) => triggered.has(link))))
        .flat();
      for (const set of [ready, armed, triggered]) set.clear();
      Object.assign(brain, { running: [], queue: [] });
      if (owed.length > 0) trigger(owed);
      return;
    }
    for (const { id } of neurons.filter(({ id, groups }) => !isActive(id) && complete(groups))) {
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
    for (const link of ids) {
      if (!ready.has(link)) armed.delete(link);
      ready.add(link);
      triggered.add(link);
    }
    react();
  }

  function finish(id, cast) {
    for (const link of linksWhere("from", id)) if (armed.delete(link) && cast.includes(link)) ready.add(link);
    brain.running = brain.running.filter((other) => other !== id);
    react(id);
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
