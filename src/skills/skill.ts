import { MyelinError } from "../errors/myelin-error.js";
import type { FileContext } from "../filesystem/backend.js";
import type { SkillInfo } from "../format/index.js";

/**
 * Instructions for one kind of work, which a model loads when it needs them.
 *
 * In a `SKILL.md` file, `body` is the Markdown and `baseDirectory` is the file's folder. The other fields come from the
 * front matter. `name` must be the name of the folder, with up to 64 characters: a-z, 0-9, and single hyphens between
 * them. `description` may have up to 1,024 characters.
 */
export interface Skill extends SkillInfo {
  /** The instructions, in Markdown. */
  body: string;
  /** The folder that holds the skill's scripts, references and assets. */
  baseDirectory: string;
  /**
   * Runs the skill in a sub-agent, whose answer becomes the result of the tool call. With "fork" the sub-agent gets
   * only the skill. With "fork_with_context" it also gets the conversation so far.
   */
  context?: "fork" | "fork_with_context";
  /** The sub-agent that runs a fork, as a key of the `agents` option of `skills`. Default "general-purpose". */
  agent?: string;
  /**
   * A key of the `models` option of `skills`. The agent uses that model for the rest of its run, even in a failover. If
   * the skill has a `context`, only the sub-agent uses it.
   */
  model?: string;
  /** The skill's licence. Myelin keeps it and does not use it. */
  license?: string;
  /** What the skill needs from its environment, in up to 500 characters. Myelin keeps it and does not use it. */
  compatibility?: string;
  /** Any other facts about the skill. Myelin keeps them and does not use them. */
  metadata?: Record<string, string>;
  /** The field `allowed-tools`, for your own middleware to use. Myelin does not grant or withhold any tool by it. */
  allowedTools?: string[];
}

/** A source of skills. `skillsFolder` is one, and you can write your own. */
export interface SkillBackend {
  /** Returns the name and description of every skill. */
  list(ctx?: FileContext): Promise<SkillInfo[]>;
  /** Returns the skill with this name, or undefined if there is none. `name` comes from a model, so do not trust it. */
  get(name: string, ctx?: FileContext): Promise<Skill | undefined>;
}

export function invalidSkill(subject: string, problem: string): MyelinError {
  return new MyelinError({ code: "INVALID_SKILL", message: `The skill "${subject}" is invalid: ${problem}` });
}
