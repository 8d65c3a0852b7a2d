// A runnable's structure, for tools that show or check it.
import type { JsonSchema, TaskKind } from "../format/index.js";
import type { Mapping } from "./mapping.js";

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
