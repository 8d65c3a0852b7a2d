import { brainprint } from "myelin";

/** Notes its neuron's id in the memory's "ran". */
export const noting = (brain) => brain.appendMemory("ran", brain.neuronId);

/** A blueprint with these neurons, each a processor or [processor, options], and links written as their ids: "start>a a>end". */
export function sketch(neurons, links, name = "mind", options = {}) {
  const print = brainprint(name, options);
  for (const [id, neuron] of Object.entries(neurons)) print.addNeuron(id, ...[neuron].flat());
  for (const [from, to] of links
    .split(" ")
    .filter(Boolean)
    .map((link) => link.split(">"))) {
    if (from === "start") print.addEntryLink(to);
    else print.addLink(from, to);
  }
  return print;
}
