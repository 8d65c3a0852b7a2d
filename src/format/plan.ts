// A plan is the wiring of a runnable as plain JSON. A run records its plan at the start and keeps to it.

/** The key of a graph's entry point. An edge from `START` passes the graph's input to a node. */
export const START = "start";
/** The key of a graph's exit. An edge to `END` passes a node's output to the graph's result. */
export const END = "end";

/** Durations are milliseconds. */
export interface ActivityPlan {
  timeout: number;
  heartbeatTimeout: number;
  retry: {
    /** 0 is unlimited. */
    maximumAttempts: number;
    initialInterval: number;
    backoffCoefficient: number;
    maximumInterval?: number;
    nonRetryableErrorTypes?: string[];
  };
  taskQueue?: string;
  local?: true;
}

/** What a call option can be aimed at. "Lambda" is any function of the user's. */
export const TASK_KINDS = ["Lambda", "ChatModel", "ChatTemplate", "ToolsNode"] as const;
export type TaskKind = (typeof TASK_KINDS)[number];

/** A function on a worker. */
export interface TaskPlan {
  kind: "task";
  /** Pins what the function's path alone cannot, such as a branch's targets. */
  shape: string;
  activity: ActivityPlan;
  /** Default "Lambda". */
  taskKind?: TaskKind;
}

/**
 * The part of a node's work that a task does. A function node does it all in one task. Around a runnable or a
 * passthrough, the user's code needs a task "before" it and one "after" it. "route" runs the branches alone.
 */
export type NodePhase = "before" | "after" | "route";

export interface NodePlan {
  kind: "node";
  key: string;
  displayName?: string;
  /** A passthrough has none. */
  body?: "function" | RunnablePlan;
  /** Absent if no code of the user's belongs to this node. */
  task?: TaskPlan;
  /** "check" is a schema and nothing else, which is quick enough for a local activity. */
  before?: "check" | "code";
  after?: "check" | "code";
  hasBranches?: true;
  hasMerge?: true;
  /** What the node streams is then not what it hands on. */
  hasPostHandler?: true;
  /** Its input is assembled from its edges' mappings and these values, rather than merged. */
  staticValues?: { to: string[]; value: unknown }[];
  /** The node is declared to take an object, so its empty input is `{}`. */
  takesObject?: true;
  inputKey?: string;
  outputKey?: string;
  pauseBefore?: true;
  pauseAfter?: true;
  /** @since 2. For all of one visit, but its pauses. */
  deadline?: number;
  /** @since 2 */
  undo?: TaskPlan;
}

export interface MappingPlan {
  from: string[];
  to: string[];
  /** Its position among the target's extractors. */
  extractor?: number;
}

/** Joins two nodes, by their positions in the graph's `nodes`. */
export interface EdgePlan {
  from: number;
  to: number;
  /** Taken only when a branch picks it. */
  conditional?: true;
  /** It closes a cycle, so it has no say in when a join is ready. */
  back?: true;
  /** The target awaits this edge, but does not run on its account. */
  dataOnly?: true;
  /** In a workflow, what the edge carries. With none it only orders. */
  mappings?: MappingPlan[];
}

export type GraphMode = "join" | "superstep" | "dag";

export const START_INDEX = 0;
export const END_INDEX = 1;

export interface GraphPlan {
  kind: "graph";
  name: string;
  mode: GraphMode;
  maxSteps: number;
  /** START and END, which are passthroughs, and then the user's nodes in the order of definition. */
  nodes: NodePlan[];
  edges: EdgePlan[];
  /** The first values of a state of its own. Without them it uses the enclosing state. */
  state?: Record<string, unknown>;
}

export interface BatchPlan {
  kind: "batch";
  name: string;
  maxConcurrency: number;
  item: TaskPlan | RunnablePlan;
}

export interface ToolPlan {
  name: string;
  aliases: string[];
  task: TaskPlan;
  returnDirectly?: true;
  /** It is not among the agent's own: a worker finds it by setting the agent up. */
  isLate?: true;
}

export interface ToolsPlan {
  kind: "tools";
  name: string;
  tools: ToolPlan[];
  sequential?: true;
  /** Answers calls to tools that are not listed. */
  fallback?: TaskPlan;
}

export interface AgentPlan {
  kind: "agent";
  name: string;
  maxIterations: number;
  model: TaskPlan;
  tools: ToolsPlan;
  toolsDigest: string;
  outputKey?: string;
  /** An end that is no model call then needs a task of its own. */
  hasAfterHooks?: true;
}

export interface CustomAgentPlan {
  kind: "custom-agent";
  name: string;
  task: TaskPlan;
  outputKey?: string;
}

export interface TeamPlan {
  kind: "team";
  name: string;
  /** In "transfer" the first member leads, and the others are its sub-agents. */
  mode: "sequence" | "loop" | "parallel" | "transfer";
  members: { plan: AnyAgentPlan; description?: string; staysPut?: true }[];
  /** Of rounds, where 0 is unlimited, or of transfers. */
  limit: number;
  returnsToLead?: true;
}

export type AnyAgentPlan = AgentPlan | CustomAgentPlan | TeamPlan;

export const isAgentPlan = (plan: { kind: string }): plan is AnyAgentPlan =>
  ["agent", "custom-agent", "team"].includes(plan.kind);

export const canChat = (plan: { kind: string }): boolean => plan.kind === "turn-loop" || isAgentPlan(plan);

export interface TurnLoopPlan {
  kind: "turn-loop";
  name: string;
  agent: AnyAgentPlan;
  /** @since 2. The runnable is the agent itself, so a worker finds the agent's code at the root. */
  isImplicit?: true;
}

/** Joins two neurons, by their positions in the brain's `neurons`. An entry link has no source. */
export interface LinkPlan {
  id: string;
  from?: number;
  to: number;
}

/** Groups hold the positions of links. */
export interface NeuronPlan {
  id: string;
  /** END has none. */
  task?: TaskPlan;
  triggerGroups: number[][];
  castGroups: { name: string; links: number[] }[];
}

export const END_NEURON = 0;

export interface BrainPlan {
  kind: "brain";
  name: string;
  workers: number;
  /** END, and then the user's neurons in the order of definition. */
  neurons: NeuronPlan[];
  links: LinkPlan[];
}

export type RunnablePlan = GraphPlan | BatchPlan | ToolsPlan | AnyAgentPlan | BrainPlan | TurnLoopPlan;

// Where a runnable keeps the functions that the user gives no key.
export const ITEM_KEY = "item";
export const MODEL_KEY = "model";
export const TOOLS_KEY = "tools";
export const RUN_KEY = "run";
/** No tool can have these names. */
export const FALLBACK_KEY = "";
export const LATE_TOOL_KEY = " ";
/** Nor can anything else within a node have this one. */
export const UNDO_KEY = "\t";
