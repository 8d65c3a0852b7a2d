// An agent's instruction and tools for one run. What differs from its own is recorded among the run's values, so that
// every later iteration, on any worker, offers the model the same.
import { LRUCache } from "lru-cache";
import { z } from "zod";
import { infoOf } from "../chat-model/model.js";
import { digestOf } from "../engine/index.js";
import { MyelinError } from "../errors/myelin-error.js";
import {
  type IterationInput,
  type IterationNotes,
  type ToolInfo,
  type ToolOffer,
  type ToolPlan,
  VALUE_KEYS,
} from "../format/index.js";
import type { AgentContext, AgentSetup, Middleware, SetupContext } from "../middleware/middleware.js";
import { lookUp } from "../runnable/outside.js";
import type { TaskContext } from "../runnable/task-context.js";
import { checkArguments } from "../tools/arguments.js";
import type { Tool } from "../tools/tool.js";
import type { Toolset } from "../tools/toolset.js";
import { afterOwnApproval } from "./ask-approval.js";
import { invalidArguments } from "./run-tool.js";
import { checkTools, planTool } from "./tools-node.js";
import { transferTool } from "./transfer.js";

export type Instruction = string | ((session: Record<string, unknown>) => string | Promise<string>);

export interface AgentParts {
  name: string;
  instruction?: Instruction;
  tools: readonly Tool[];
  toolsets: readonly Toolset[];
  middleware: readonly Middleware[];
  checksNames: boolean;
}

type Listing = Omit<Tool, "run" | "input" | "runnable">;

export const digestOfTools = (plans: readonly ToolPlan[]): string => digestOf(JSON.stringify(plans));

export class AgentSetter {
  /** The tools that middleware has added, by run and agent. */
  private readonly added = new LRUCache<string, readonly Tool[]>({ max: 1000 });

  constructor(private readonly parts: AgentParts) {}

  /** Gives the plans of the tools if the run does not have them yet. */
  async setUp(taskContext: TaskContext, ctx: AgentContext): Promise<IterationNotes["tools"]> {
    const { toolsets, tools: own, name, middleware, checksNames } = this.parts;
    const { targets, toolsDigest } = taskContext.task.input as IterationInput;
    if (toolsets.length > 0 && !ctx.values.has(VALUE_KEYS.toolsets)) await recordToolsets(toolsets, ctx);
    const known = this.knownTools(ctx, targets !== undefined);
    const { tools, instruction, returnDirectly, isInstructionEdited } = await this.runHooks(known, ctx);
    checkTools(name, tools);
    if (checksNames) for (const layer of middleware) layer.checkTools?.(tools.map((tool) => tool.name));
    this.added.set(cacheKey(taskContext, 1), tools);

    if (isInstructionEdited) ctx.values.set(VALUE_KEYS.instruction, instruction ?? null);
    else if (ctx.values.has(VALUE_KEYS.instruction)) ctx.values.delete(VALUE_KEYS.instruction);
    const plans = tools.map((tool) =>
      planTool(tool, { returnsDirectly: returnDirectly.includes(tool.name), isLate: !own.includes(tool) }),
    );
    const digest = digestOfTools(plans);
    // After an answer, what beforeModel has made of the offer stands unless the tools themselves have changed.
    if (digest !== toolsDigest || !ctx.values.has(VALUE_KEYS.toolOffer)) this.setOffer(taskContext, ctx, tools);
    return digest === toolsDigest ? undefined : { digest, plans };
  }

  async instruction({ values, session }: SetupContext): Promise<string | undefined> {
    const edited = values.get(VALUE_KEYS.instruction) as string | null | undefined;
    const own = edited === undefined ? await this.ownInstruction(session) : (edited ?? undefined);
    const added = values.get(VALUE_KEYS.toolsetInstructions) as string[] | undefined;
    return added ? [own, ...added].filter(Boolean).join("\n\n") : own;
  }

  offer(taskContext: TaskContext, ctx: AgentContext): ToolInfo[] {
    const known = this.knownTools(ctx, (taskContext.task.input as IterationInput).targets !== undefined);
    const offer = (ctx.values.get(VALUE_KEYS.toolOffer) as ToolOffer | undefined) ?? known;
    const infos = offer.flatMap((item) =>
      typeof item === "string" ? (known.find(({ name }) => name === item) ?? []) : item,
    );
    return infos.map(infoOf);
  }

  setOffer(taskContext: TaskContext, ctx: AgentContext, tools: readonly ToolInfo[]): void {
    if (JSON.stringify(tools.map(infoOf)) === JSON.stringify(this.offer(taskContext, ctx))) return;
    const known = new Set(this.knownTools(ctx, true).map((tool) => JSON.stringify(infoOf(tool))));
    ctx.values.set(
      VALUE_KEYS.toolOffer,
      tools.map((tool) => (known.has(JSON.stringify(infoOf(tool))) ? tool.name : infoOf(tool))),
    );
  }

  isOfferEdited({ values }: AgentContext): boolean {
    return values.has(VALUE_KEYS.toolOffer);
  }

  /** For a tool that is not among the agent's own. What the hooks write this time is dropped. */
  async findTool(taskContext: TaskContext, ctx: AgentContext, name: string): Promise<Tool> {
    const key = cacheKey(taskContext, 2);
    const isIt = (tool: Tool): boolean => tool.name === name;
    let found = this.added.get(key)?.find(isIt);
    if (!found) {
      const { session, values } = taskContext.scratchStores();
      const { tools } = await this.runHooks(this.knownTools(ctx, true), { ...ctx, session, values });
      this.added.set(key, tools);
      found = tools.find(isIt);
    }
    if (found) return found;
    const message = `The middleware of agent "${this.parts.name}" no longer adds the tool "${name}".`;
    throw new MyelinError({ code: "UNKNOWN_TOOL", message });
  }

  private async ownInstruction(session: SetupContext["session"]): Promise<string | undefined> {
    const { instruction } = this.parts;
    return typeof instruction === "function" ? instruction(session.all()) : instruction;
  }

  private knownTools({ values }: SetupContext, canTransfer: boolean): Tool[] {
    const { tools, toolsets } = this.parts;
    const listings = toolsets.length > 0 ? ((values.get(VALUE_KEYS.toolsets) ?? []) as Listing[][]) : [];
    const listed = toolsets.flatMap((toolset, index) =>
      (listings[index] ?? []).map((listing) => standIn(toolset, listing)),
    );
    const transfers = canTransfer && !tools.some(({ name }) => name === transferTool.name);
    return [...tools, ...listed, ...(transfers ? [transferTool] : [])];
  }

  private async runHooks(tools: Tool[], ctx: SetupContext): Promise<AgentSetup & { isInstructionEdited: boolean }> {
    const hooked = this.parts.middleware.filter(({ beforeAgent }) => beforeAgent);
    const instruction = hooked.length > 0 ? await this.ownInstruction(ctx.session) : undefined;
    const setup: AgentSetup = { instruction, tools: [...tools], returnDirectly: [] };
    const seen = new Set<Tool>();
    for (const layer of [...hooked, undefined]) {
      for (const tool of setup.tools)
        if (!seen.has(tool) && seen.add(tool) && tool.returnDirectly) setup.returnDirectly.push(tool.name);
      Object.assign(setup, await layer?.beforeAgent?.(setup, ctx));
    }
    return { ...setup, isInstructionEdited: setup.instruction !== instruction };
  }
}

/** `depth` is how far below its agent the task is. */
function cacheKey({ task }: TaskContext, depth: number): string {
  return JSON.stringify([task.runKey, task.path.slice(0, -depth)]);
}

async function recordToolsets(toolsets: readonly Toolset[], { signal, session, values }: AgentContext): Promise<void> {
  const options = { signal, session: session.all() };
  const list = () => Promise.all(toolsets.map(async (toolset) => (await toolset.tools(options)).map(listingOf)));
  await lookUp(values, VALUE_KEYS.toolsets, list, (known) => Array.isArray(known) && known.length >= toolsets.length);
  async function instruct(): Promise<unknown> {
    // A toolset of the user's own may have a field of this name that means something else.
    const asked = toolsets.map(
      (toolset) => typeof toolset.instructions === "function" && toolset.instructions(options),
    );
    const instructions = (await Promise.all(asked)).filter(Boolean);
    return instructions.length > 0 ? instructions : undefined;
  }
  await lookUp(values, VALUE_KEYS.toolsetInstructions, instruct, () => true);
}

function listingOf(tool: Tool): Listing {
  const fields = [
    "idempotent",
    "returnDirectly",
    "aliases",
    "argumentAliases",
    "retry",
    "timeout",
    "heartbeatTimeout",
    "taskQueue",
  ] as const;
  return JSON.parse(
    JSON.stringify({ ...infoOf(tool), ...Object.fromEntries(fields.map((field) => [field, tool[field]])) }),
  );
}

/** A tool as the run has recorded it, which asks its toolset for the function only when it is called. */
function standIn(toolset: Toolset, listing: Listing): Tool {
  return {
    ...listing,
    input: z.looseObject({}),
    async run(input, ctx) {
      const tools = await toolset.tools({ signal: ctx.signal, session: ctx.session.all() });
      const tool = tools.find(({ name }) => name === listing.name);
      if (!tool) {
        throw new MyelinError({
          code: "UNKNOWN_TOOL",
          message: `"${toolset.name}" no longer has the tool "${listing.name}".`,
        });
      }
      const invoke = afterOwnApproval(tool, ctx, async (call) => {
        const checked = await checkArguments(tool, call.input);
        if (!checked.ok) throw invalidArguments(tool.name, checked.problem);
        return tool.run(checked.value as never, ctx);
      });
      return invoke({ id: ctx.callId, name: tool.name, input });
    },
  };
}
