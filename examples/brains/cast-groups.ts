// A selector picks which group of links fires. One link can be in several groups.
//   npx myelin run examples/brains/cast-groups.ts alerts --input '{"severity":"high"}'
import { brainprint } from "myelin";

const print = brainprint<{ severity: string; sent: string[] }>("alerts");
print.addNeuron("triage", (brain) => brain.setMemory({ sent: [] }));
print.addEntryLink("triage");

function channel(name: string): string {
  print.addNeuron(name, (brain) => brain.appendMemory("sent", name));
  return print.addLink("triage", name);
}
const [log, email, pager] = [channel("log"), channel("email"), channel("pager")];
print.addLinkToCastGroup("triage", "low", [log]);
print.addLinkToCastGroup("triage", "medium", [log, email]);
print.addLinkToCastGroup("triage", "high", [log, pager]);
print.bindCastGroupSelect("triage", (brain) => brain.getMemory("severity"));

export const alerts = print.compile();
