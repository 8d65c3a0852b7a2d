// Middleware of one's own beside built-in ones, failover, and a tracer.
//   npx myelin run examples/agents/middleware.ts careful --input '"Who takes bookings?"'
import {
  addGlobalCallback,
  chatModelAgent,
  consoleTracer,
  type Middleware,
  MyelinError,
  patchToolCalls,
  summarization,
} from "myelin";
import { says } from "myelin/testing";
import { modelOr } from "../model.js";

addGlobalCallback(consoleTracer());

const hideAddresses: Middleware = {
  afterModel: ({ messages }) => ({
    messages: messages.map((message) => ({ ...message, content: message.content.replace(/\S+@\S+/g, "[address]") })),
  }),
};

const model = modelOr([new MyelinError({ code: "MODEL_QUOTA", message: "Out of credit" })]);
const spare = modelOr([says("Write to desk@ferry.example")]);

export const careful = chatModelAgent({
  name: "careful",
  model,
  failover: { models: [spare] },
  middleware: [patchToolCalls(), summarization({ model: spare }), hideAddresses],
});
