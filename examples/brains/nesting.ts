// A processor builds a brain of its own, and runs it. Values cross between their memories only by copying.
//   npx myelin run examples/brains/nesting.ts shouter --input '{"words":["one","two"]}'
import { brainprint } from "myelin";

const print = brainprint<{ words: string[]; shouted: Record<string, string> }>("shouter");
print.addNeuron("outer", async (brain) => {
  const inner = brainprint<Record<string, string>>("inner");
  for (const [index, word] of brain.getMemory("words").entries()) {
    inner.addEntryLink(inner.addNeuron(`word-${index}`, (own) => own.setMemory({ [word]: word.toUpperCase() })));
  }
  brain.setMemory({ shouted: await brain.call(inner.compile({ workers: 2 }), {}) });
});
print.addEntryLink("outer");

export const shouter = print.compile();
