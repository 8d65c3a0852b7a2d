import type { EdgePlan } from "../format/index.js";

export interface Cycle {
  /** The edge that closes it. */
  edge: EdgePlan;
  /** Lists its nodes, from the closing edge's target round to its source. */
  nodes(): number[];
}

/** Searches depth first from node 0, taking edges in the order of definition, and then from the nodes not reached. */
export function findCycles(nodeCount: number, edges: readonly EdgePlan[]): Cycle[] {
  const outgoing = Array.from({ length: nodeCount }, (): EdgePlan[] => []);
  for (const edge of edges) outgoing[edge.from]?.push(edge);
  const cameFrom = new Map<number, number>();
  const onPath = new Set<number>();
  const cycles: Cycle[] = [];

  const trace = ({ from, to }: EdgePlan): number[] => {
    const nodes = [from];
    for (let node = from; node !== to; nodes.push(node)) node = cameFrom.get(node) as number;
    return nodes.reverse();
  };

  for (let root = 0; root < nodeCount; root++) {
    if (cameFrom.has(root)) continue;
    cameFrom.set(root, root);
    onPath.add(root);
    // An explicit stack, because a long chain would overflow the call stack.
    const stack = [{ node: root, next: 0 }];
    for (let top = stack.at(-1); top; top = stack.at(-1)) {
      const edge = outgoing[top.node]?.[top.next++];
      if (!edge) {
        onPath.delete(top.node);
        stack.pop();
      } else if (onPath.has(edge.to)) cycles.push({ edge, nodes: () => trace(edge) });
      else if (!cameFrom.has(edge.to)) {
        cameFrom.set(edge.to, top.node);
        onPath.add(edge.to);
        stack.push({ node: edge.to, next: 0 });
      }
    }
  }
  return cycles;
}
