import "../src/system/bundled-require.js";

export type { LinkState, RunPhase } from "../src/engine/index.js";
export { isMyelinError } from "../src/errors/myelin-error.js";
export type {
  Answer,
  CallOption,
  Interrupt,
  NodeKind,
  NodeVisit,
  PauseMode,
  Recording,
  StopMode,
  TurnEnd,
} from "../src/format/index.js";
export type { Brain, BrainStatus } from "./brain.js";
export type { CheckReport } from "./check.js";
export { type Client, type ConnectOptions, connect } from "./client.js";
export type { AgentEvent, AgentOutput } from "./follow/agent-events.js";
export type { RunEvent, StreamPart } from "./follow/events.js";
export type { FollowOptions } from "./follow/follow.js";
export type { ForkOptions } from "./fork/index.js";
export type { ListOptions, RunFilter, RunPage } from "./list-options.js";
export type { Labels } from "./marks/labels.js";
export type { Priority } from "./marks/priority.js";
export type { SearchAttributes } from "./marks/search-attributes.js";
export type { PauseOptions, PauseOutcome } from "./pause.js";
export type { PruneOptions, PruneReport } from "./prune.js";
export type { PushedTurn } from "./pushed-turn.js";
export type { ModelCall, ModelCallChanges, ModelRequestRecord } from "./recording/model-call.js";
export type { RecordOptions } from "./recording/record.js";
export type { RetryGroup, RetryReport, RetryRunsOptions } from "./retry.js";
export type { Run, RunStatus } from "./run.js";
export type { AgentEvents, Runner } from "./runner.js";
export type { ScheduleOptions, ScheduleSummary, Schedules } from "./schedules.js";
export type { Session, SessionSummary, Sessions } from "./sessions.js";
export type { BrainOptions, StartOptions, TurnLoopOptions } from "./start-options.js";
export type { RunSummary } from "./summary.js";
export type { PushOptions, TurnLoopHandle, TurnLoopStatus } from "./turn-loop.js";
