// A run that hands over at the default length of history.
import assert from "node:assert/strict";
import { brainprint } from "myelin";
import { isAtRest, segmentsOf } from "./histories.ts";
import { type Scenario, signal, until } from "./scenario.ts";

const DEFAULT_EVENTS = 4000;

const print = brainprint("hand-over-by-default");
print.addNeuron("idle", () => {});
print.addEntryLink("idle");
const runnable = print.compile();

const lengthOf = async (client, id) => (await client.temporal.workflow.getHandle(id).describe()).historyLength;

/** A signal that nothing handles is the cheapest event to replay, and without a request id also to store. */
function pad(client, workflowId: string) {
  const request = { namespace: "default", workflowExecution: { workflowId }, signalName: "padding" };
  return client.temporal.workflowService.signalWorkflowExecution(request);
}

export const defaultSegment: Scenario = {
  name: runnable.name,
  runnable,
  async begin(client, id) {
    await (await client.brain(runnable, { id })).status();
    await until(`${id} is at rest`, () => isAtRest(client, id));
  },
  /** The start of the task that takes these is one more event, so that task sees the longest history that goes on. */
  async meanwhile(client, id) {
    // It must give a command, or a replay that handed over here would match the hand-over that follows.
    await signal(client, id, "trigger", { entry: true });
    for (let missing = 1; missing > 0; missing = DEFAULT_EVENTS - 2 - (await lengthOf(client, id))) {
      await Promise.all(Array.from({ length: Math.min(missing, 20) }, () => pad(client, id)));
    }
  },
  async finish(client, id) {
    const brain = await client.brain(runnable, { id });
    await brain.setMemory({ isOver: true });
    await until(`${id} hands over`, async () => (await lengthOf(client, id)) < DEFAULT_EVENTS / 2);
    await brain.shutdown();
  },
  /** From 4,096 events on the server suggests a hand-over, which would hide the default. */
  async check(client, id) {
    const [{ events }] = await segmentsOf(client, id);
    const [goesOn, handsOver] = events.filter((event) => event.workflowTaskStartedEventAttributes).slice(-2);
    assert.equal(Number(goesOn.eventId), DEFAULT_EVENTS - 1);
    assert(!handsOver.workflowTaskStartedEventAttributes.suggestContinueAsNew);
  },
};
