// Several agents that work as one.
import { nodeInfo, plainEdges } from "../compose/info.js";
import { checkCount, checkName, invalidOption, MyelinError } from "../errors/myelin-error.js";
import { type AnyAgentPlan, END, START, type TeamPlan } from "../format/index.js";
import { type KnownKeys, warnOfUnknown } from "../options/unknown-options.js";
import type { Outline } from "../runnable/graph-info.js";
import { AGENT_KEYS, type Agent, type AgentOptions, compiledAgent, defineAgent } from "./agent.js";

/** The options of `sequentialAgent`, `parallelAgent` and `loopAgent`. */
export interface TeamOptions extends AgentOptions {
  /** The members of the team. A member may itself be a team. Each needs a different name. */
  agents: readonly Agent[];
}

const TEAM_KEYS: KnownKeys<TeamOptions> = { ...AGENT_KEYS, agents: true };

export interface SubAgentOptions {
  /**
   * The agents to which this agent can hand the conversation. A model does so with the tool `transfer_to_agent`.
   *
   * An agent can transfer to its sub-agents and to its parent. Any other name fails with `UNKNOWN_AGENT`. To keep a
   * sub-agent from handing the conversation back, list it as `{ agent, transferToParent: false }`.
   */
  subAgents?: readonly (Agent | { agent: Agent; transferToParent?: boolean })[];
  /**
   * The most transfers between the agent and its sub-agents in one run. One more fails with `MAX_ITERATIONS`. Default
   * 100.
   */
  maxTransfers?: number;
}

export const SUB_AGENT_KEYS: KnownKeys<SubAgentOptions> = { subAgents: true, maxTransfers: true };

type Settings = Pick<TeamPlan, "mode" | "limit" | "returnsToLead"> & { stayPut?: readonly Agent[] };

/**
 * Creates a team whose agents run one after another. Each sees the input and what the earlier agents said. If one fails
 * or exits, the rest do not run.
 *
 * @example
 * ```ts
 * const writer = chatModelAgent({ name: "writer", instruction: "Write a notice.", model });
 * const editor = chatModelAgent({ name: "editor", instruction: "Shorten the notice.", model });
 * const notices = sequentialAgent({ name: "notices", agents: [writer, editor] });
 * ```
 */
export function sequentialAgent(options: TeamOptions): Agent {
  warnOfUnknown("sequentialAgent", options, TEAM_KEYS, options.name);
  return team(options, { mode: "sequence", limit: 1 });
}

/**
 * Creates a team whose agents run at the same time. They see the earlier conversation, but not each other. The team's
 * text is that of the agent that ends last. If one fails, the team fails after all the others have ended.
 *
 * @example
 * ```ts
 * const legal = chatModelAgent({ name: "legal", instruction: "Find the legal risks.", model });
 * const style = chatModelAgent({ name: "style", instruction: "Find the unclear sentences.", model });
 * const review = parallelAgent({ name: "review", agents: [legal, style] });
 * ```
 */
export function parallelAgent(options: TeamOptions): Agent {
  warnOfUnknown("parallelAgent", options, TEAM_KEYS, options.name);
  return team(options, { mode: "parallel", limit: 1 });
}

/**
 * Creates a team whose agents run one after another, in rounds. It ends after `maxIterations` rounds, which may be
 * `Infinity`, or when an agent has the action `breakLoop`. An error or an exit also ends it.
 *
 * @example
 * ```ts
 * const writer = chatModelAgent({ name: "writer", instruction: "Write or improve the text.", model });
 * const critic = chatModelAgent({ name: "critic", instruction: "Exit if it is good.", model, tools: [exitTool] });
 * const drafts = loopAgent({ name: "drafts", agents: [writer, critic], maxIterations: 3 });
 * ```
 */
export function loopAgent(options: TeamOptions & { maxIterations: number }): Agent {
  warnOfUnknown("loopAgent", options, { ...TEAM_KEYS, maxIterations: true }, options.name);
  const { maxIterations, name } = options;
  const limit = maxIterations === Infinity ? 0 : checkCount(maxIterations, `maxIterations of "${name}"`);
  return team(options, { mode: "loop", limit });
}

/** The options of `supervisorAgent`. The team's `name` and `description` default to those of the supervisor. */
export interface SupervisorAgentOptions extends Partial<AgentOptions>, Pick<SubAgentOptions, "maxTransfers"> {
  /** The agent that starts, and that decides which agent works next. */
  supervisor: Agent;
  /** The agents to which the supervisor can hand the conversation. */
  agents: readonly Agent[];
}

/**
 * Creates a team in which a supervisor hands the conversation to other agents. Each hands it back when it ends, unless
 * it exits.
 *
 * @example
 * ```ts
 * const lead = chatModelAgent({ name: "lead", instruction: "Delegate each question.", model });
 * const billing = chatModelAgent({ name: "billing", description: "Answers questions about invoices", model });
 * const desk = supervisorAgent({ supervisor: lead, agents: [billing] });
 * ```
 */
export function supervisorAgent({ supervisor, agents, maxTransfers, ...options }: SupervisorAgentOptions): Agent {
  const lead = compiledAgent(supervisor, "The supervisor");
  const { name = supervisor.name, description = supervisor.description, durability = lead.durability } = options;
  warnOfUnknown<Partial<SupervisorAgentOptions>>(
    "supervisorAgent",
    options,
    { ...TEAM_KEYS, supervisor: true, maxTransfers: true },
    name,
  );
  const settings = { mode: "transfer", limit: transferLimit(maxTransfers, name), returnsToLead: true } as const;
  return team({ name, description, durability, agents: [supervisor, ...agents] }, settings);
}

export function withSubAgents(
  lead: Agent,
  { subAgents = [], maxTransfers, durability }: SubAgentOptions & AgentOptions,
): Agent {
  if (subAgents.length === 0) return lead;
  const { name, description } = lead;
  const members = subAgents.map((member) =>
    member && "agent" in member ? member : { agent: member, transferToParent: true },
  );
  for (const member of members)
    warnOfUnknown("an entry of subAgents", member, { agent: true, transferToParent: true }, [name]);
  const stayPut = members.filter(({ transferToParent }) => transferToParent === false).map(({ agent }) => agent);
  const agents = [lead, ...members.map(({ agent }) => agent)];
  return team(
    { name, description, durability, agents },
    { mode: "transfer", limit: transferLimit(maxTransfers, name), stayPut },
  );
}

function transferLimit(maxTransfers: number | undefined, name: string): number {
  return checkCount(maxTransfers ?? 100, `maxTransfers of "${name}"`);
}

function team({ name, description, durability, agents }: TeamOptions, { stayPut = [], ...settings }: Settings): Agent {
  checkName(name, "An agent's name");
  if (!Array.isArray(agents) || agents.length === 0)
    throw invalidOption(`"${name}" needs a list of at least one agent.`);
  const compiled = agents.map((agent, index) => compiledAgent(agent, `Member ${index} of "${name}"`));
  const members = compiled.map(({ plan }, index) => ({
    plan,
    description: agents[index].description,
    staysPut: stayPut.includes(agents[index]) || undefined,
  }));
  const plan: TeamPlan = { kind: "team", name, members, ...settings };
  checkNames(plan);
  const children = new Map(compiled.map(({ plan, code }) => [plan.name, code]));
  return defineAgent({ plan, code: { children }, outline: () => outlineOf(plan, agents) }, { description, durability });
}

/** A name is how a message is traced to its agent, and how a model picks one. */
function checkNames(team: TeamPlan): void {
  const names = new Set<string>();
  const visit = (plan: AnyAgentPlan, isNamesake: boolean): void => {
    if (names.has(plan.name) && !isNamesake) {
      throw new MyelinError({
        code: "DUPLICATE_NAME",
        message: `"${team.name}" has two agents called "${plan.name}".`,
      });
    }
    names.add(plan.name);
    if (plan.kind !== "team") return;
    for (const [index, member] of plan.members.entries()) {
      visit(member.plan, index === 0 && plan.mode === "transfer" && member.plan.name === plan.name);
    }
  };
  visit(team, false);
}

function outlineOf({ mode, limit, members, returnsToLead }: TeamPlan, agents: readonly Agent[]): Outline {
  const names = agents.map(({ name }) => name);
  const [first = "", ...others] = names;
  const base = {
    kind: "Agent",
    options: { mode, limit },
    nodes: agents.map((agent) => nodeInfo(agent.name, agent)),
  } as const;
  if (mode === "parallel") {
    return { ...base, ...plainEdges(...names.flatMap((name) => [[START, name] as const, [name, END] as const])) };
  }
  if (mode === "transfer") {
    const targetsOf = (index: number): string[] => [
      ...(members[index]?.staysPut ? [] : [first]),
      ...(returnsToLead ? [] : [END]),
    ];
    const branches = names.map((from, index) => ({ from, targets: index === 0 ? [...others, END] : targetsOf(index) }));
    return { ...base, ...plainEdges([START, first]), branches };
  }
  const line = names.map((name, index) => [names[index - 1] ?? START, name] as const);
  const last = names.at(-1) as string;
  if (mode === "sequence") return { ...base, ...plainEdges(...line, [last, END]) };
  return { ...base, ...plainEdges(...line), branches: [{ from: last, targets: [first, END] }] };
}
