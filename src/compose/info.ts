// A runnable's structure, for tools that show or check it.
import type { EdgePlan, JsonSchema, RunnablePlan, TaskKind } from "../format/index.js";
import { describeInput, describeOutput } from "../json/schema.js";
import { type Compiled, compiledOf, isRunnable, type Runnable } from "../runnable/runnable.js";
import type { Mapping } from "./mappings.js";
import { inputSchemasOf, kindOfBody, type NodeDefinition, outputSchemaOf } from "./node.js";

export type RunnableKind = "Graph" | "Chain" | "Workflow" | "Brain" | "Batch" | "Agent" | "ToolsNode";

/** Graphs, chains and workflows are "SubGraph" as nodes; their `info` says which. */
export type NodeInfoKind = TaskKind | "Passthrough" | "TemporalActivity" | "SubGraph" | "Brain" | "Batch" | "Agent";

export interface NodeInfo {
  key: string;
  kind: NodeInfoKind;
  /** Its `displayName`, or else its key. */
  name: string;
  /** The function, model, tool or runnable that it was given. */
  implementation: unknown;
  options: Readonly<Record<string, unknown>>;
  /** From its declared schemas. */
  input?: JsonSchema;
  output?: JsonSchema;
  inputKey?: string;
  outputKey?: string;
  mappings: readonly Mapping[];
  /** If it is a runnable. */
  info?: GraphInfo;
}

export interface EdgeInfo {
  from: string;
  to: string;
}

export interface BranchInfo {
  from: string;
  targets: readonly string[];
  /** A cast group's name. */
  name?: string;
}

export interface GraphInfo {
  name: string;
  kind: RunnableKind;
  options: Readonly<Record<string, unknown>>;
  input?: JsonSchema;
  output?: JsonSchema;
  /** Without START and END. */
  nodes: NodeInfo[];
  /** The edges that are always taken, and make their target run. */
  controlEdges: EdgeInfo[];
  /** The edges that are always taken, and carry a value. */
  dataEdges: (EdgeInfo & { mappings?: readonly Mapping[] })[];
  branches: BranchInfo[];
  /** In a brain, the groups of several links that activate a neuron together. */
  triggerGroups: { to: string; sources: readonly string[]; name?: string }[];
}

export type Outline = Pick<GraphInfo, "kind" | "nodes" | "options"> &
  Partial<Pick<GraphInfo, "controlEdges" | "dataEdges" | "branches" | "triggerGroups">>;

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
  return { ...(input && { input: describeInput(input) }), ...(output && { output: describeOutput(output) }) };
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
