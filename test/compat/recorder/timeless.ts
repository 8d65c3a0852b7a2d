// A run that is left open must be the same on whatever day a test opens it.
import assert from "node:assert/strict";
import { segmentsOf } from "../scenarios/histories.ts";
import { AGES } from "../scenarios/scenario.ts";

export async function assertTimeless(client, id: string) {
  const { status, raw } = await client.temporal.workflow.getHandle(id).describe();
  assert.equal(status.name, "RUNNING", `${id} has ended.`);
  assert(!raw.pendingActivities.some(({ lastStartedTime }) => lastStartedTime), `An activity of ${id} would time out.`);

  const { events } = (await segmentsOf(client, id)).at(-1);
  const seconds = new Map();
  for (const { timerStartedEventAttributes: started, ...event } of events) {
    const ended = event.timerFiredEventAttributes ?? event.timerCanceledEventAttributes;
    if (started) seconds.set(started.timerId, Number(started.startToFireTimeout.seconds));
    if (ended) seconds.delete(ended.timerId);
  }
  assert(Math.min(...seconds.values()) * 1000 > AGES / 2, `A timer of ${id} would fire.`);
}
