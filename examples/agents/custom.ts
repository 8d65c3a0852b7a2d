// An agent that is an async generator of events.
//   npx myelin run examples/agents/custom.ts counter --input '"the ferry leaves at noon"'
import { customAgent } from "myelin";

export const counter = customAgent({
  name: "counter",
  async *run({ messages }) {
    const words = messages.at(-1)?.content.match(/\S+/g) ?? [];
    yield { data: { words } };
    yield { message: `${words.length} words.` };
  },
});
