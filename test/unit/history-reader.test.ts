import { defaultFailureConverter, defaultPayloadConverter } from "@temporalio/common";
import { expect, test } from "vitest";
import { ROOT } from "../support/processes.ts";

const { HistoryReader } = await import(`${ROOT}/dist/client/follow/history.js`);

test.each(["Completed", "Failed", "TimedOut"])(
  "a cancelled activity that has %s does not change the order of signals",
  async (end) => {
    const converter = {
      payloadConverter: defaultPayloadConverter,
      failureConverter: defaultFailureConverter,
      payloadCodecs: [],
    };
    const signal = (signalName, payload) => ({
      workflowExecutionSignaledEventAttributes: {
        signalName,
        input: { payloads: [defaultPayloadConverter.toPayload(payload)] },
      },
    });
    const events = [
      { activityTaskScheduledEventAttributes: { activityId: "5" } },
      { activityTaskCancelRequestedEventAttributes: { scheduledEventId: 1 } },
      signal("resume", { value: true }),
      signal("turn", { abort: true }),
      { [`activityTask${end}EventAttributes`]: { scheduledEventId: 1 } },
      { workflowTaskCompletedEventAttributes: {} },
    ].map((event, index) => ({ ...event, eventId: index + 1 }));
    const { inputs } = await new HistoryReader(converter, { number: 1, cursor: 0, version: 2 }).read(events);
    expect(inputs.map(({ type }) => type)).toEqual(["resume", "turn"]);
  },
);
