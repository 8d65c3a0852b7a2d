// What agents take, keep in their conversation, and give.
import type { ErrorData } from "./json.js";
import type { Message, Usage } from "./messages.js";
import type { ToolPlan } from "./plan.js";

/** The input of an agent: the text of one user message, or a whole conversation. */
export type AgentInput = string | { messages: readonly Message[] };

/** What an agent returns when it finishes. */
export interface AgentResult {
  /** The final answer. */
  text: string;
  /** The final answer as a value, if the answering agent has an `output` schema. */
  output?: unknown;
  /** The input, followed by every reply and tool result in its original form. The instruction is not included. */
  messages: Message[];
  /** The total for all model calls within the agent. Absent if no call reported usage. */
  usage?: Usage;
  /** The action that ended the agent, if it did not end with a plain answer. */
  action?: AgentAction;
  /** The run's session values. Present only if there are some, and this agent is the runnable that was started. */
  session?: Record<string, unknown>;
}

/** What a team or a turn loop gives its agent in place of an input. */
export interface Invitation {
  seat: Omit<ConversationRef, "speaker">;
  isInTeam: boolean;
  /** The agents that it may transfer to. */
  targets?: Peer[];
}

export interface Voice {
  /** Absent for the user, and for an agent that is not in a team. */
  speaker?: string;
  /** By each parallel team that the speaker is in, which of its members leads there. */
  lanes?: Record<string, number>;
  /** @since 2. The speaker's turn, once a later one has begun. */
  overtaken?: number;
}

/** The new view: ranges of the old one, as [from, to), and new messages. */
export type Edit = ([number, number] | Message)[];

/** @since 2. Comes before the messages of a turn loop's item. */
export interface TurnMark {
  turn: number;
  /** The item's own. */
  id?: string;
  /** The last event before its start. */
  cursor: number;
  /** The turn before it, if that has not ended. */
  overtakes?: number;
}

/** @since 2. A turn that has none, and is not open, was cut off by the end of its run. */
export interface TurnEndMark {
  ended: number;
  state: "completed" | "failed" | "preempted" | "cancelled";
  error?: ErrorData;
  /** What had been streamed of a reply that was stopped. People are shown it, and models are not. */
  draft?: string;
}

export type ConversationEntry = Message | { voice: Voice } | { edit: Edit } | TurnMark | TurnEndMark;

/** An agent's place in a conversation. */
export interface ConversationRef extends Voice {
  log: string;
}

export interface Peer {
  name: string;
  description?: string;
}

/**
 * Something that a tool or a custom agent asks for, apart from sending a message: to exit, to transfer the conversation
 * to another agent, or to end a loop. A "custom" action carries your own data.
 */
export type AgentAction =
  /** Ends every team that the agent is in. */
  | { type: "exit" }
  | { type: "transferToAgent"; agentName: string }
  /** Ends the nearest loop, once its current member has finished. */
  | { type: "breakLoop" }
  | { type: "custom"; data: unknown };

/** The agent that something belongs to. */
export interface AgentStamp {
  agentName: string;
  /** The agents that led here, itself last. */
  runPath: readonly string[];
  /** It runs within a tool that does not forward its events. */
  isInternal?: true;
}

/** The input of a model call's task. */
export interface IterationInput {
  /** At the first iteration, and at the first after an answer. */
  setsUp?: true;
  /** Of the tools as the run knows them, so that the worker sends its own only if they differ. */
  toolsDigest?: string;
  targets?: Peer[];
  /** @since 2. The conversation goes on after this agent, so what is old in it may have to give way. */
  isInLoop?: true;
  /** In place of an iteration: the agent has ended with this text, and its middleware is to be told. */
  finalText?: string;
}

/** What a model call reports beside its reply. */
export interface IterationNotes {
  edit?: Edit;
  tools?: { digest: string; plans: ToolPlan[] };
  /** The tools that may run, if middleware has narrowed them. */
  visible?: string[];
  /** @since 2 */
  typed?: Typed;
}

/** An answer that fits its agent's `output` schema. */
export type Typed = Pick<AgentResult, "output">;

export interface CustomAgentWork {
  targets: Peer[];
}

export interface CustomAgentYield {
  message?: Message;
  action?: AgentAction;
}

/** What a turn loop returns when it stops. */
export interface TurnLoopResult {
  /** The items that were pushed but never got a turn. */
  unhandled: AgentInput[];
}
