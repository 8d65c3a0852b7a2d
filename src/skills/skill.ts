import { MyelinError } from "../errors/myelin-error.js";
import type { FileContext } from "../filesystem/backend.js";
import type { SkillInfo } from "../format/index.js";

export interface Skill extends SkillInfo {
  /** The instructions, in Markdown. */
  body: string;
  /** Where its scripts, references and assets are. */
  baseDirectory: string;
  /** Runs it in a sub-agent, with or without the conversation so far. */
  context?: "fork" | "fork_with_context";
  /** The name of that sub-agent. Default "general-purpose". */
  agent?: string;
  /** The name of the model that goes on from there, or of the sub-agent's. */
  model?: string;
  license?: string;
  compatibility?: string;
  metadata?: Record<string, string>;
  /** For your own middleware: nothing here grants or withholds tools by it. */
  allowedTools?: string[];
}

export interface SkillBackend {
  list(ctx?: FileContext): Promise<SkillInfo[]>;
  /** `name` comes from a model. Gives nothing for one that it does not have. */
  get(name: string, ctx?: FileContext): Promise<Skill | undefined>;
}

export function invalidSkill(subject: string, problem: string): MyelinError {
  return new MyelinError({ code: "INVALID_SKILL", message: `The skill "${subject}" is invalid: ${problem}` });
}
