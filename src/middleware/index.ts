export type { SkillInfo } from "../format/index.js";
export type { Skill, SkillBackend } from "../skills/skill.js";
export { type SkillAgent, type SkillsOptions, skills } from "../skills/skills.js";
export { type SkillsFolder, type SkillsFolderOptions, skillsFolder } from "../skills/skills-folder.js";
export { agentsMd } from "./agents-md.js";
export { type ApprovalAnswer, type ApprovalOptions, type ApprovalRequest, approval } from "./approval.js";
export type { AgentsMdOptions, AgentsMdWarning } from "./instruction-files.js";
export type {
  AgentContext,
  AgentSetup,
  Middleware,
  ModelOutput,
  ModelRequest,
  ModelTurn,
  SetupContext,
  ToolOutput,
  ToolRequest,
} from "./middleware.js";
export { patchToolCalls } from "./patch-tool-calls.js";
export { type ReductionOptions, reduction, type ToolReduction } from "./reduction.js";
export { safeTools } from "./safe-tools.js";
export { type SummarizationOptions, summarization } from "./summarization.js";
export { toolSearch } from "./tool-search.js";
