// Several agents in one conversation: one after another, side by side, or handing over to each other.
import { runError } from "../../failures/error-data.js";
import type { AgentInput, AgentResult, AgentStamp, Peer, TeamFrame, TeamPlan } from "../../format/index.js";
import { descend } from "../core/state.js";
import type { Rule, Transition } from "../core/transition.js";
import { emitAgentEvent, endAgent, joinConversation, strongerOf } from "./agent-frame.js";

const LEAD = 0;

export const teamRule: Rule<TeamFrame, AgentInput> = {
  start(transition, team, input) {
    const { mode, members } = team.plan;
    const before = team.place.agent?.runPath ?? [];
    const member = joinConversation(transition, team, input);
    // A team of transfers bears the name of its lead, which the path should hold once.
    const runPath = mode === "transfer" ? before : (team.place.agent as AgentStamp).runPath;
    team.data = { ...member, starts: 0, runPath, text: "" };
    for (const index of mode === "parallel" ? members.keys() : [LEAD]) startMember(transition, team, index);
  },

  childEnded(transition, team, child, result) {
    const { plan, data } = team;
    if (result.error) data.failure ??= result.error;
    else {
      const { text, output, action } = result.output as AgentResult;
      data.text = text;
      if (output === undefined) delete data.typed;
      else data.typed = { output };
      data.action = plan.mode === "transfer" ? action : strongerOf(data.action, action);
      if (plan.mode !== "parallel") data.runPath = result.notes as string[];
    }
    if (plan.mode === "parallel") {
      if (--data.starts === 0) end(transition, team);
    } else if (data.failure || data.action?.type === "exit") end(transition, team);
    else if (plan.mode === "transfer") handOver(transition, team, child.slot as number);
    else goOn(transition, team);
  },

  /** Every member has ended or waits for an answer, and a failure outranks those. */
  idle(transition, team) {
    if (team.data.failure) end(transition, team);
  },
};

function goOn(transition: Transition, team: TeamFrame): void {
  const { plan, data } = team;
  const { length } = plan.members;
  const breaks = plan.mode === "loop" && data.action?.type === "breakLoop";
  if (breaks) data.action = undefined;
  if (breaks || data.starts === length * plan.limit) end(transition, team);
  else startMember(transition, team, data.starts % length);
}

function handOver(transition: Transition, team: TeamFrame, from: number): void {
  const { plan, data, place } = team;
  if (plan.returnsToLead && from !== LEAD && data.action?.type !== "transferToAgent") {
    const agentName = plan.members[from]?.plan.name as string;
    data.action = { type: "transferToAgent", agentName: plan.members[LEAD]?.plan.name as string };
    const agent = { ...(place.agent as AgentStamp), agentName, runPath: data.runPath };
    emitAgentEvent(transition, { ...team, place: { ...place, agent } }, { action: data.action });
  }
  const { action } = data;
  const next = plan.members.findIndex(
    ({ plan }) => action?.type === "transferToAgent" && plan.name === action.agentName,
  );
  if (next < 0) end(transition, team);
  else if (data.starts <= plan.limit) startMember(transition, team, next);
  else {
    const message = `Agent "${plan.name}" exceeds max iterations: its agents transfer more than ${plan.limit} times. Raise maxTransfers if that is expected.`;
    transition.finish(team, { error: runError("MAX_ITERATIONS", place.path, message) });
  }
}

function targetsOf({ plan, data }: TeamFrame, member: number): Peer[] | undefined {
  if (plan.mode !== "transfer") return undefined;
  const peers = plan.members.map(({ plan: { name }, description }) => ({ name, description }));
  if (member === LEAD) return [...peers.slice(1), ...data.targets];
  return plan.members[member]?.staysPut ? undefined : peers.slice(0, 1);
}

function startMember(transition: Transition, team: TeamFrame, index: number): void {
  const { data } = team;
  const { plan } = team.plan.members[index] as TeamPlan["members"][number];
  const { log, lanes, overtaken } = data.seat;
  const place = descend(team.place, plan.name, `agent:${plan.name}`);
  place.agent = { ...(team.place.agent as AgentStamp), runPath: data.runPath };
  place.invitation = {
    seat: { log, lanes: team.plan.mode === "parallel" ? { ...lanes, [team.key]: index } : lanes, overtaken },
    isInTeam: true,
    targets: targetsOf(team, index),
  };
  const show = { kind: "agent", input: undefined } as const;
  transition.spawn(team, { plan, place, slot: index, occurrence: ++data.starts, input: undefined, show });
}

function end(transition: Transition, team: TeamFrame): void {
  const { failure, text, typed, action, runPath } = team.data;
  if (failure) transition.finish(team, { error: failure });
  else endAgent(transition, team, { text, typed, action, runPath });
}
