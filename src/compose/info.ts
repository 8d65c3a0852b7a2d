// Working out a runnable's structure.
import type { EdgePlan, RunnablePlan } from "../format/index.js";
import { describeIfKnown, describeOutput } from "../json/schema.js";
import { type Compiled, compiledOf, isRunnable } from "../runnable/compiled.js";
import type { EdgeInfo, GraphInfo, NodeInfo, NodeInfoKind, Outline, RunnableKind } from "../runnable/graph-info.js";
import type { Runnable } from "../runnable/runnable.js";
import { inputSchemasOf, kindOfBody, type NodeDefinition, outputSchemaOf } from "./node-definition.js";

/**
 * Describes the structure of any runnable: its schemas, nodes, edges and branches, and the runnables inside it.
 *
 * @example
 * ```ts
 * const { nodes } = graphInfo(refund);
 * console.log(nodes.map((node) => `${node.key}: ${node.kind}`));
 * ```
 */
export function graphInfo(runnable: Runnable): GraphInfo {
  const { plan, input, output, outline } = compiledOf(runnable);
  return {
    name: plan.name,
    ...schemasOf(input, output),
    controlEdges: [],
    dataEdges: [],
    branches: [],
    triggerGroups: [],
    ...outline(),
  };
}

function schemasOf(input: Compiled["input"], output: Compiled["output"]): Pick<GraphInfo, "input" | "output"> {
  return {
    ...(input && { input: describeIfKnown(input, "input") }),
    ...(output && { output: describeOutput(output) }),
  };
}

const NESTED_KINDS: Record<RunnablePlan["kind"], NodeInfoKind> = {
  graph: "SubGraph",
  brain: "Brain",
  batch: "Batch",
  agent: "Agent",
  "custom-agent": "Agent",
  team: "Agent",
  "turn-loop": "Agent",
  tools: "ToolsNode",
};

export function nodeInfo(key: string, implementation: unknown, options: object = {}): NodeInfo {
  const nested = isRunnable(implementation) ? implementation : undefined;
  return {
    key,
    kind: nested ? NESTED_KINDS[compiledOf(nested).plan.kind] : kindOfBody(implementation),
    name: (options as { displayName?: string }).displayName ?? key,
    implementation,
    options: { ...options },
    mappings: [],
    ...(nested && { info: graphInfo(nested) }),
  };
}

/** For edges that both order and carry. */
export function plainEdges(
  ...pairs: readonly (readonly [string, string])[]
): Pick<GraphInfo, "controlEdges" | "dataEdges"> {
  const edges = pairs.map(([from, to]) => ({ from, to }));
  return { controlEdges: edges, dataEdges: edges };
}

export function outlineOfGraph(
  kind: RunnableKind,
  options: GraphInfo["options"],
  nodes: readonly NodeDefinition[],
  edges: readonly EdgePlan[],
): Outline {
  const nodeAt = (index: number): NodeDefinition => nodes[index] as NodeDefinition;
  const ends = ({ from, to }: EdgePlan): EdgeInfo => ({ from: nodeAt(from).key, to: nodeAt(to).key });
  const always = edges.filter(({ conditional }) => !conditional);
  return {
    kind,
    options,
    nodes: nodes.slice(2).map((node) => {
      const { inputKey, outputKey } = node.settings;
      const schemas = schemasOf(inputSchemasOf(node)[0], outputSchemaOf(node));
      return {
        ...nodeInfo(node.key, node.body, node.settings),
        ...schemas,
        inputKey,
        outputKey,
        mappings: node.mapped?.mappings ?? [],
      };
    }),
    controlEdges: always.filter(({ dataOnly }) => !dataOnly).map(ends),
    dataEdges: always
      .filter(({ mappings }) => mappings?.length !== 0)
      .map((edge) => {
        const mappings = nodeAt(edge.to).mapped?.mappings.filter(({ source }) => source === nodeAt(edge.from).key);
        return { ...ends(edge), ...(mappings && { mappings }) };
      }),
    branches: nodes.flatMap(({ key, branches }) => branches.map(({ targets }) => ({ from: key, targets }))),
  };
}
