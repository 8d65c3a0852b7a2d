// A model and its tools, as two neurons. `toolAgentBrain` is this, ready made.
//   npx myelin run examples/brains/tool-agent.ts calculator --input '{"messages":[{"role":"user","content":"What is 12 times 34?"}]}'
import { brainprint, chatProcessor, type Message, toolsProcessor } from "myelin";
import { calls, says } from "myelin/testing";
import { modelOr } from "../model.js";
import { multiply } from "./tools.js";

const model = modelOr([calls("multiply", { a: 12, b: 34 }), (messages) => says(`It is ${messages.at(-1)?.content}.`)]);
const tools = [multiply];

const print = brainprint<{ messages: Message[] }>("calculator");
print.addNeuron("llm", chatProcessor({ model, tools }));
print.addNeuron("action", toolsProcessor({ tools }));
print.addEntryLink("llm");
print.addLink("action", "llm");
print.addLinkToCastGroup("llm", "continue", [print.addLink("llm", "action")]);
print.addLinkToCastGroup("llm", "end", [print.addEndLink("llm")]);
print.bindCastGroupSelect("llm", (brain) => (brain.getMemory("messages").at(-1)?.toolCalls ? "continue" : "end"));

export const calculator = print.compile();
