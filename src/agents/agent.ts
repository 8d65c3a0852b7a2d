// What all kinds of agent have in common.

import { z } from "zod";
import { invalidOption } from "../errors/myelin-error.js";
import { type AgentInput, type AgentResult, type AnyAgentPlan, isAgentPlan } from "../format/index.js";
import { loopInputSchema, messageSchema } from "../messages/schemas.js";
import type { KnownKeys } from "../options/unknown-options.js";
import { type Compiled, compiledOf, defineRunnable, isRunnable } from "../runnable/compiled.js";
import type { DurabilityOptions } from "../runnable/durability.js";
import type { Runnable } from "../runnable/runnable.js";

/**
 * A runnable that takes a string or `{ messages }`, and returns an `AgentResult`. A team of agents is an `Agent` too.
 */
export type Agent = Runnable<AgentInput, AgentResult>;

/** An agent that has an `output` schema. The `output` of its result has the type of that schema. */
export type TypedAgent<Output> = Runnable<AgentInput, AgentResult & { output: Output }>;

/** The options that every kind of agent takes. */
export interface AgentOptions extends DurabilityOptions {
  /** The name under which workers serve the agent. Within a team, each agent needs a different name. */
  name: string;
  /** Says what the agent is for. The model of another agent reads it to decide when to use this one. */
  description?: string;
}

export const AGENT_KEYS: KnownKeys<AgentOptions> = { name: true, description: true, durability: true };

const inputSchema = z.union([z.string(), z.object({ messages: z.array(messageSchema).min(1) })], {
  error: "expected a string or { messages }",
});

export function defineAgent(
  compiled: Compiled & { plan: AnyAgentPlan },
  { description, durability }: Omit<AgentOptions, "name">,
): Agent {
  return defineRunnable({ ...compiled, durability, input: inputSchema, loopInput: loopInputSchema }, description);
}

export function compiledAgent(agent: Agent, subject: string): Compiled & { plan: AnyAgentPlan } {
  const compiled = isRunnable(agent) ? compiledOf(agent) : undefined;
  if (compiled && isAgentPlan(compiled.plan)) return compiled as Compiled & { plan: AnyAgentPlan };
  throw invalidOption(`${subject} is not an agent. To use another runnable there, call it from a customAgent.`);
}
