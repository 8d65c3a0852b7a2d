// A neuron that never ends: it casts each time input arrives, and goes on listening. Type lines, and Ctrl-D to stop.
//   npx tsx examples/brains/listener.ts
import { createInterface } from "node:readline";
import { brainprint } from "myelin";
import { startEmbedded } from "myelin/worker";

const print = brainprint<Record<string, string>>("listener");
print.addNeuron("listen", async (brain) => {
  for (let count = 1; ; count++) {
    await brain.waitForMemory(`line-${count}`);
    await brain.continueCast();
  }
});
// It runs once for each cast, and takes the oldest line that has no reply.
print.addNeuron("reply", (brain) => {
  let count = 1;
  while (brain.hasMemory(`reply-${count}`)) count++;
  brain.setMemory({ [`reply-${count}`]: [...(brain.getMemory(`line-${count}`) ?? "")].reverse().join("") });
});
print.addEntryLink("listen");
print.addLink("listen", "reply");
const listener = print.compile();

const app = await startEmbedded({ runnables: [listener], taskQueue: `listener-${process.pid}` });
const brain = await app.client.brain(listener);
await brain.entry();
let count = 0;
for await (const line of createInterface({ input: process.stdin })) {
  await brain.setMemory({ [`line-${++count}`]: line });
  console.log(await brain.waitForMemory(`reply-${count}`));
}
await brain.shutdown();
await brain.run.result();
await app.close();
