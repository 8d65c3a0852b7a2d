import { checkName } from "../errors/myelin-error.js";
import type { Message, TurnLoopPlan, TurnLoopResult } from "../format/index.js";
import { loopInputSchema } from "../messages/schemas.js";
import { warnOfUnknown } from "../options/unknown-options.js";
import { defineRunnable } from "../runnable/compiled.js";
import type { Runnable } from "../runnable/runnable.js";
import { AGENT_KEYS, type Agent, type AgentOptions, compiledAgent } from "./agent.js";

/** A runnable for one long conversation with an agent. `turnLoop` creates it. Its input may hold earlier messages. */
export type TurnLoop = Runnable<{ messages?: readonly Message[] } | undefined, TurnLoopResult>;

/**
 * Defines a conversation that stays open. Start or find it with `client.turnLoop()`, and push items to it. The agent
 * gets one turn for each item. A turn that fails does not end the loop.
 *
 * If the model finds the conversation too long, the agent shortens its view of the earlier turns and tries again. It
 * first cuts the longest messages, and then drops the oldest turns. The stored conversation keeps everything. A turn
 * that is too long by itself fails with `CONTEXT_OVERFLOW`.
 *
 * @example
 * ```ts
 * const chat = turnLoop({ name: "chat", agent: helper });
 * const loop = await client.turnLoop(chat, { id: "ada" });
 * const turn = await loop.push("Is it raining?");
 * console.log(await turn.end());
 * ```
 */
export function turnLoop({ name, description, durability, agent, ...rest }: AgentOptions & { agent: Agent }): TurnLoop {
  warnOfUnknown<Partial<Parameters<typeof turnLoop>[0]>>("turnLoop", rest, { ...AGENT_KEYS, agent: true }, name);
  const inner = compiledAgent(agent, `The agent of "${name}"`);
  const plan: TurnLoopPlan = { kind: "turn-loop", name: checkName(name, "A turn loop's name"), agent: inner.plan };
  const code = { children: new Map([["agent", inner.code]]) };
  return defineRunnable(
    { plan, code, input: loopInputSchema, outline: inner.outline, durability: durability ?? inner.durability },
    description,
  );
}
