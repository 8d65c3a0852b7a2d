// Two neurons work at once, and a third waits for both.
//   npx myelin run examples/brains/parallel-and-wait.ts poet
import { brainprint } from "myelin";

const print = brainprint<{ topic: string; template: string; poem: string }>("poet");
print.addNeuron("input", (brain) => brain.setMemory({ topic: brain.getMemory("topic") ?? "orange" }));
print.addNeuron("template", (brain) => brain.setMemory({ template: "O TOPIC, my TOPIC!" }));
print.addNeuron("generate", (brain) => {
  brain.setMemory({ poem: brain.getMemory("template").split("TOPIC").join(brain.getMemory("topic")) });
});
print.addEntryLink("input");
print.addEntryLink("template");
print.addTriggerGroup("generate", [print.addLink("input", "generate"), print.addLink("template", "generate")]);

export const poet = print.compile();
