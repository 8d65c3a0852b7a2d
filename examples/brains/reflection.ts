// A writer and a critic take turns, until the conversation is long enough.
//   npx myelin run examples/brains/reflection.ts reflection --input '{"messages":[{"role":"user","content":"A slogan for a ferry"}]}'
import { brainprint, chatProcessor, type Message, userMessage } from "myelin";
import { says } from "myelin/testing";
import { modelOr } from "../model.js";

const LIMIT = 3;
const model = modelOr([says("We have a boat."), says("Say what the traveller gains."), says("Across by noon.")]);

const print = brainprint<{ messages: Message[] }>("reflection");
print.addNeuron(
  "generate",
  chatProcessor({ model, instruction: "Write what is asked for. After a critique, write it again." }),
);
print.addNeuron(
  "reflect",
  chatProcessor({
    model,
    instruction: "Critique this draft in two sentences.",
    prompt: (brain) => [userMessage(brain.getMemory("messages").at(-1)?.content ?? "")],
    // To the writer, the critique is what the user says next.
    onReply: ({ content }) => userMessage(content),
  }),
);
print.addEntryLink("generate");
print.addLink("reflect", "generate");
print.addLinkToCastGroup("generate", "reflect", [print.addLink("generate", "reflect")]);
print.addLinkToCastGroup("generate", "end", [print.addEndLink("generate")]);
print.bindCastGroupSelect("generate", (brain) => (brain.getMemory("messages").length > LIMIT ? "end" : "reflect"));

export const reflection = print.compile();
