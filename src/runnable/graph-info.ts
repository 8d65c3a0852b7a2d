// A runnable's structure, for tools that show or check it.
import type { JsonSchema, TaskKind } from "../format/index.js";
import type { Mapping } from "./mapping.js";

export type RunnableKind = "Graph" | "Chain" | "Workflow" | "Brain" | "Batch" | "Agent" | "ToolsNode";

/** Graphs, chains and workflows are "SubGraph" as nodes; their `info` says which. */
export type NodeInfoKind = TaskKind | "Passthrough" | "TemporalActivity" | "SubGraph" | "Brain" | "Batch" | "Agent";

/** Describes one node or neuron in a `GraphInfo`. */
export interface NodeInfo {
  key: string;
  /** What the node is. A graph, chain or workflow is a "SubGraph" here, and `info.kind` says which of them. */
  kind: NodeInfoKind;
  /** The node's `displayName`, or else its key. */
  name: string;
  /** The function, model, tool or runnable that the node runs. */
  implementation: unknown;
  /** The options that the node was added with. */
  options: Readonly<Record<string, unknown>>;
  /** The JSON Schema of the input, if a schema was declared. */
  input?: JsonSchema;
  /** The JSON Schema of the output, if a schema was declared. */
  output?: JsonSchema;
  inputKey?: string;
  outputKey?: string;
  /** In a workflow, the mappings that fill the node's input. */
  mappings: readonly Mapping[];
  /** The structure inside the node, if it is a runnable. */
  info?: GraphInfo;
}

export interface EdgeInfo {
  from: string;
  to: string;
}

export interface BranchInfo {
  from: string;
  targets: readonly string[];
  /** In a brain, the name of the cast group. */
  name?: string;
}

/** The structure of a runnable, as `graphInfo` returns it. */
export interface GraphInfo {
  name: string;
  kind: RunnableKind;
  /** The runnable's settings, such as a graph's `mode` and `maxSteps`. */
  options: Readonly<Record<string, unknown>>;
  /** The JSON Schema of the input, if a schema was declared. */
  input?: JsonSchema;
  /** The JSON Schema of the result, if a schema was declared. */
  output?: JsonSchema;
  /** The nodes, without `START` and `END`. */
  nodes: NodeInfo[];
  /** The edges that are always taken, and make their target run. */
  controlEdges: EdgeInfo[];
  /** The edges that are always taken, and carry a value. */
  dataEdges: (EdgeInfo & { mappings?: readonly Mapping[] })[];
  /** The branches, or a brain's cast groups, each with its possible targets. */
  branches: BranchInfo[];
  /** In a brain, the groups of several links that activate a neuron together. */
  triggerGroups: { to: string; sources: readonly string[]; name?: string }[];
}

export type Outline = Pick<GraphInfo, "kind" | "nodes" | "options"> &
  Partial<Pick<GraphInfo, "controlEdges" | "dataEdges" | "branches" | "triggerGroups">>;
