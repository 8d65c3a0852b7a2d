import { z } from "zod";
import { type Agent, compiledAgent } from "../agents/agent.js";
import { invalidArguments } from "../agents/run-tool.js";
import { GENERAL_PURPOSE } from "../agents/task-tool.js";
import { type ChatModel, isChatModel } from "../chat-model/model.js";
import { invalidOption, quoteAll } from "../errors/myelin-error.js";
import type { FileContext } from "../filesystem/backend.js";
import { type SkillInfo, VALUE_KEYS } from "../format/index.js";
import { userMessage } from "../messages/messages.js";
import type { Middleware } from "../middleware/middleware.js";
import { warnOfUnknown } from "../options/unknown-options.js";
import { lookUp } from "../runnable/outside.js";
import { historyFor } from "../tools/as-tool.js";
import { builtInTool } from "../tools/built-in.js";
import { invalidSkill, type Skill, type SkillBackend } from "./skill.js";

/**
 * An agent that runs a forked skill, or a function that builds one. A skill that names a `model` needs the function, as
 * in `({ model = usual }) => chatModelAgent({ name, model })`. `model` is undefined if the skill names none.
 */
export type SkillAgent = Agent | ((options: { model: ChatModel | undefined }) => Agent);

/** The options of `skills`. */
export interface SkillsOptions {
  /** Where the skills come from. If several backends have a skill of the same name, the first one is used. */
  backend: SkillBackend | readonly SkillBackend[];
  /**
   * The agents that a skill's `agent` field can name. A fork that names none uses "general-purpose", which you must
   * also supply here. Each agent has only its own middleware.
   */
  agents?: Readonly<Record<string, SkillAgent>>;
  /** The models that a skill's `model` field can name. */
  models?: Readonly<Record<string, ChatModel>>;
  /** Whether a runner also yields the events of forked skills. Default false. */
  emitInternalEvents?: boolean;
}

const SKILL = "skill";

const DESCRIPTION = {
  en: "Loads a skill: instructions for one kind of work. When a request matches a skill below, load it before you start, and follow it. Files that it mentions are in its base directory; read them only when you need them. The skills:",
  zh: "加载一项技能，即针对某类工作的指引。当请求与下列某项技能相符时，请先加载再动手，并遵照执行。技能提到的文件位于其基础目录中，需要时再读取。可用技能：",
};

/**
 * Creates middleware that adds the tool `skill`. The model sees the names and descriptions that the skills had when the
 * agent's run started. When it calls the tool, it gets that skill's instructions and the path of its folder.
 *
 * @example
 * ```ts
 * const middleware = [skills({ backend: skillsFolder("skills") })];
 * const agent = chatModelAgent({ name: "agent", model, middleware });
 * ```
 */
export function skills(options: SkillsOptions): Middleware {
  warnOfUnknown("skills", options, { backend: true, agents: true, models: true, emitInternalEvents: true });
  const { emitInternalEvents = false } = options;
  const backend = combine([options.backend].flat());
  const agents = new Map(Object.entries(options.agents ?? {}));
  const models = new Map(Object.entries(options.models ?? {}));
  for (const [name, agent] of agents) if (typeof agent !== "function") compiledAgent(agent, `agents.${name} of skills`);
  for (const [name, model] of models) {
    if (!isChatModel(model)) throw invalidOption(`models.${name} of skills is not a model, such as openai().`);
  }

  const load = builtInTool({
    name: SKILL,
    description: DESCRIPTION,
    input: z.object({ skill: z.string() }),
    idempotent: true,
    async run({ skill: name }, ctx) {
      // In a step, so that a fork finishes on the text that it began with, even if the file changes meanwhile.
      const skill = await ctx.step("load", async () => (await backend.get(name, ctx)) ?? null);
      if (!skill) {
        const known = quoteAll((await backend.list(ctx)).map((info) => info.name));
        throw invalidArguments(SKILL, `there is no skill "${name}". The skills: ${known}.`);
      }
      const text = `Launching skill: ${skill.name}\nBase directory for this skill: ${skill.baseDirectory}\n\n${skill.body}`;
      const model = skill.model === undefined ? undefined : pick(models, "model", skill.model, skill);
      if (!skill.context) {
        if (model) ctx.values.set(VALUE_KEYS.skillModel, skill.model);
        return text;
      }
      const history = skill.context === "fork_with_context" ? await historyFor(ctx) : [];
      const input = { messages: [...history, userMessage(text)] };
      return (await ctx.call(forkFor(skill, agents, model), input, { emitInternalEvents })).text;
    },
  });

  return {
    tools: [load],

    // Listed once, so that the tool's description, and with it a provider's prompt cache, holds for the run.
    async beforeModel(_turn, ctx) {
      if (!ctx.values.has(VALUE_KEYS.skills)) await lookUp(ctx.values, VALUE_KEYS.skills, () => backend.list(ctx));
    },

    wrapModel({ model, messages, options: given }, next, { values }) {
      const listing = (values.get(VALUE_KEYS.skills) ?? []) as SkillInfo[];
      const lines = listing.map(({ name, description }) => `- ${name}: ${description.replace(/\s+/g, " ")}`);
      const tools = given.tools?.flatMap((tool) => {
        if (tool.name !== SKILL) return tool;
        return lines.length > 0 ? { ...tool, description: [tool.description, ...lines].join("\n") } : [];
      });
      const chosen = models.get(values.get(VALUE_KEYS.skillModel) as string);
      return next({ model: chosen ?? model, messages, options: { ...given, tools } });
    },
  };
}

function combine(backends: readonly SkillBackend[]): SkillBackend {
  const isBackend = (backend: SkillBackend): boolean =>
    typeof backend?.list === "function" && typeof backend.get === "function";
  if (backends.length === 0 || !backends.every(isBackend)) {
    throw invalidOption('skills needs a backend, such as skillsFolder("skills"), or a list of them.');
  }
  return {
    async list(ctx?: FileContext) {
      const byName = new Map<string, SkillInfo>();
      for (const { name, description } of (await Promise.all(backends.map((backend) => backend.list(ctx)))).flat()) {
        if (!byName.has(name)) byName.set(name, { name, description });
      }
      return [...byName.values()];
    },
    async get(name, ctx) {
      for (const backend of backends) {
        const skill = await backend.get(name, ctx);
        if (skill) return skill;
      }
      return undefined;
    },
  };
}

function forkFor(skill: Skill, agents: ReadonlyMap<string, SkillAgent>, model: ChatModel | undefined): Agent {
  const name = skill.agent ?? GENERAL_PURPOSE;
  const agent = pick(agents, "agent", name, skill);
  if (typeof agent === "function") return agent({ model });
  if (!model) return agent;
  throw invalidSkill(
    skill.name,
    `it names a model, but the agent "${name}" is already built. Give skills() that agent as ({ model }) => agent.`,
  );
}

function pick<Value>(choices: ReadonlyMap<string, Value>, kind: "agent" | "model", name: string, skill: Skill): Value {
  const choice = choices.get(name);
  if (choice) return choice;
  const known = quoteAll(choices.keys());
  throw invalidSkill(skill.name, `it needs the ${kind} "${name}", and the ${kind}s given to skills() are: ${known}.`);
}
