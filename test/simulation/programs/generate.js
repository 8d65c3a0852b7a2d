// A random program as plain data, so that a failure can print it.
export const MESSAGE_NAMES = ["paid", "shipped"];

export function generateProgram(random) {
  let count = 0;
  const named = (stem) => `${stem}${++count}`;
  const sometimes = (probability, value = true) => (random.chance(probability) ? value : undefined);
  // Each seed leans its own way, or long runs of one feature would hardly ever come up.
  const lean = {
    local: random.pick([0, 0, 0.3, 0.9]),
    undo: random.pick([0, 0.7]),
    failure: random.pick([0, 0.1, 0.3]),
    waits: random.pick([0.3, 1, 2]),
    calls: random.pick([0.3, 0.7, 3]),
    large: random.pick([0, 0, 0, 0.4]),
  };
  const duration = () => random.pick([0, 0, 5, 40, 150, 450, 1400]);
  const timeout = () => sometimes(0.5, random.pick([30, 200, 1000]));

  const step = (fails = sometimes(lean.failure, 0.4)) => ({
    do: "step",
    id: named("step"),
    ms: duration(),
    fails,
    obeysSignal: sometimes(0.4),
    timeout: sometimes(0.12, random.pick([100, 600])),
    emits: sometimes(0.15),
    isLarge: sometimes(lean.large),
  });

  /** `place` tells how deep in calls and branches the action is. */
  const ACTIONS = {
    step: () => step(),
    work: () => ({ do: "work", ms: sometimes(0.02, 9000) ?? duration(), obeysSignal: sometimes(0.4) }),
    throw: () => ({ do: "throw", chance: random.pick([0.3, 0.6]), isFinal: sometimes(0.3) }),
    emit: () => ({ do: "emit", id: named("emit") }),
    cast: () => ({ do: "cast", id: named("cast") }),
    sleep: () => ({ do: random.pick(["sleep", "sleepUntil"]), id: named("sleep"), ms: random.pick([10, 300, 2500]) }),
    interrupt: () => ({ do: "interrupt", id: named("ask"), timeout: timeout(), hasSchema: sometimes(0.5) }),
    receive: () => ({
      do: "receive",
      id: named("receive"),
      names: random.pick([MESSAGE_NAMES, ...MESSAGE_NAMES]),
      timeout: timeout(),
      hasSchema: sometimes(0.5),
    }),
    call: (place) => ({ do: "call", id: named("call"), callee: runnable(place.depth + 1) }),
    try(place) {
      const first = place.depth === 0 && random.chance(0.15) ? ACTIONS.call(place) : step(0.6);
      const again = first.do === "step" && random.chance(0.2) ? [{ ...step(), name: first.id }] : undefined;
      return { do: "try", first, otherwise: again ?? actions({ ...place, isBranch: true }, 0, 2) };
    },
    all: (place) => ({ do: "all", branches: random.several(2, 2, () => actions({ ...place, isBranch: true }, 1, 2)) }),
  };

  function actions(place, least, most) {
    const { depth, isBranch, isNeuron } = place;
    // Events and casts are matched by their count, so they stay out of branches, where it can vary.
    const weights = {
      step: 5,
      work: 1.5,
      throw: 4 * lean.failure,
      emit: isBranch ? 0 : 1,
      cast: isNeuron && !isBranch ? 2 : 0,
      sleep: lean.waits,
      interrupt: lean.waits,
      receive: lean.waits,
      call: depth === 0 ? lean.calls : depth === 1 ? 0.15 : 0,
      try: isBranch ? 0 : 2.5,
      all: isBranch ? 0 : 0.8,
    };
    return random.several(least, most, () => ACTIONS[random.weighted(weights)](place));
  }

  function task(kind, depth) {
    const local = kind === "tool" || kind === "undo" ? undefined : sometimes(lean.local);
    const isBrief = depth > 0 || kind === "undo" || (local && random.chance(0.6));
    return {
      kind,
      name: named(kind),
      local,
      attempts: random.pick([1, 3, 3, 5]),
      timeout: random.pick([1000, 2000, 60_000, 60_000]),
      heartbeatTimeout: random.pick([1000, 10_000]),
      streams: kind === "node" ? sometimes(0.2) : undefined,
      isLarge: sometimes(lean.large),
      actions: actions({ depth: kind === "undo" ? 2 : depth, isNeuron: kind === "neuron" }, 0, isBrief ? 1 : 3),
    };
  }

  function node(depth) {
    const body =
      depth === 0 && random.chance(0.08) ? { name: named("nested"), graph: RUNNABLES.graph(1) } : task("node", depth);
    const undo = random.chance(lean.undo) ? task("undo", depth) : undefined;
    return { ...body, undo, deadline: sometimes(0.05, random.pick([300, 3000])) };
  }

  const RUNNABLES = {
    graph(depth) {
      const stages = random.several(1, depth === 0 && lean.undo === 0 ? 3 : 2, () =>
        random.several(1, random.pick([1, 1, 2]), () => node(depth)),
      );
      // Only a run that fails or is cancelled undoes anything.
      if (depth === 0 && random.chance(lean.undo))
        stages.push([{ ...task("node", 2), actions: [{ do: "throw", chance: 0.6, isFinal: true }] }]);
      const canLoop = depth === 0 && [stages[0], stages.at(-1)].every((stage) => stage.length === 1 && !stage[0].graph);
      const mode = sometimes(0.15, "superstep");
      return { kind: "graph", name: named("graph"), mode, rounds: canLoop ? sometimes(0.25, 2) : undefined, stages };
    },
    batch: (depth) => ({
      kind: "batch",
      name: named("batch"),
      items: random.between(1, 3),
      maxConcurrency: random.between(1, 3),
      each: random.chance(0.25) ? RUNNABLES.graph(depth + 1) : task("item", depth),
    }),
    brain(depth) {
      const neurons = random.several(1, depth === 0 ? 3 : 2, () => task("neuron", depth));
      const sources = neurons.map((_, index) => neurons[random.between(-1, index - 1)]?.name ?? "entry");
      return { kind: "brain", name: named("brain"), workers: random.between(1, 3), sources, neurons };
    },
    agent(depth) {
      const tool = () => ({ ...task("tool", depth), idempotent: sometimes(0.35), needsApproval: sometimes(0.3) });
      const tools = random.several(1, 2, tool);
      const replies = random.several(0, depth === 0 ? 2 : 1, () => random.several(1, 2, () => random.pick(tools).name));
      const model = { ms: duration(), fails: sometimes(lean.failure, 0.3), timeout: random.pick([1000, 60_000]) };
      return { kind: "agent", name: named("agent"), model, hasSafeTools: sometimes(0.6), replies, tools };
    },
  };
  const runnable = (depth) => RUNNABLES[random.weighted({ graph: 5, batch: 1.5, brain: 1, agent: 1.5 })](depth);

  const kind = random.weighted({ graph: 9, batch: 1.5, brain: 1.5, "long-lived brain": 1.5, agent: 3, "turn loop": 3 });
  const root = {
    "long-lived brain": () => RUNNABLES.brain(0),
    "turn loop": () => RUNNABLES.agent(random.pick([0, 1, 1])),
  }[kind];
  return {
    kind,
    options: {
      deadline: sometimes(0.06, random.pick([500, 4000])),
      segmentEvents: sometimes(0.08, random.between(10, 60)),
    },
    isWatched: sometimes(0.15),
    root: root ? root() : RUNNABLES[kind](0),
  };
}
