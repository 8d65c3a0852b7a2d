// A run's whole history, read once after its end, as the checks need it.
import { engine, HistoryReader, Replica, segmentIn } from "../product.js";
import { converter } from "../temporal/payloads.js";

async function readerFor(execution) {
  return new HistoryReader(converter, await segmentIn(execution.memo, converter));
}

export async function audit(run) {
  const replica = new Replica();
  const found = { run, events: [], results: new Map(), handOvers: [] };
  const take = (page) => {
    for (const { type, event, sequence, time } of replica.take(page))
      if (type === "event") found.events.push({ event, sequence, time });
  };
  for (const execution of run.executions) {
    const reader = await readerFor(execution);
    if (execution.previous)
      found.handOvers.push([await reader.readSnapshot(execution.events[0]), JSON.parse(JSON.stringify(replica.state))]);
    const { start, inputs, end } = await reader.read(execution.events);
    take({ start, inputs: [] });
    for (const given of inputs) {
      for (const input of engine.unfold(replica.state, given)) {
        const { frames, activities, counters, end: isOver } = replica.state;
        const task = !isOver && input.outcome?.type === "done" && frames[activities[input.activityId]];
        const token = input.outcome?.writes?.session?.[0].value[0];
        if (task) found.results.set(task.key, { token, time: given.time, sequence: counters.event });
        take({ inputs: [{ ...input, time: given.time }] });
      }
    }
    found.closedAs = end;
  }
  found.state = replica.state;
  found.ofType = (type) =>
    found.events.filter(({ event }) => event.type === type).map(({ event, ...when }) => ({ ...event, ...when }));
  return found;
}

/** The state that a client could foresee when the history had this length. */
export async function foreseenAt({ execution, length }) {
  const reader = await readerFor(execution);
  const snapshot = execution.previous && (await reader.readSnapshot(execution.events[0]));
  const replica = new Replica();
  replica.take({ ...(await reader.read(execution.events.slice(0, length))), snapshot });
  return replica.foresee().state;
}
