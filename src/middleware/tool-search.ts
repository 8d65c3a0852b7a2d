import { z } from "zod";
import { invalidOption } from "../errors/myelin-error.js";
import { type ToolInfo, VALUE_KEYS } from "../format/index.js";
import { userMessage } from "../messages/messages.js";
import { warnOfUnknown } from "../options/unknown-options.js";
import { inLanguage } from "../text/language.js";
import { builtInTool } from "../tools/built-in.js";
import type { Tool } from "../tools/tool.js";
import type { Middleware } from "./middleware.js";

const SEARCH = "tool_search";

/**
 * Creates middleware that hides `tools` until the model asks for them, which keeps each request small. The model sees
 * only their names, and loads them with the tool `tool_search`. It searches by keywords, or by exact names as in
 * `select:a,b`.
 *
 * @example
 * ```ts
 * const middleware = [toolSearch({ tools })];
 * const agent = chatModelAgent({ name: "agent", model, middleware });
 * ```
 */
export function toolSearch({ tools, ...rest }: { tools: readonly Tool[] }): Middleware {
  warnOfUnknown<Partial<Parameters<typeof toolSearch>[0]>>("toolSearch", rest, { tools: true });
  if (!Array.isArray(tools) || tools.length === 0) throw invalidOption("toolSearch needs a list of the tools to hide.");
  const names = tools.map(({ name }) => name);
  const search = builtInTool({
    name: SEARCH,
    description: {
      en: 'Finds tools, which you can call from then on. Give keywords, with "+" before one that must match, or "select:a,b" for exact names.',
      zh: "查找工具，找到后即可调用。请给出关键词（必须匹配的词前加“+”），或用“select:a,b”按名称选择。",
    },
    input: z.object({ query: z.string().trim().min(1), max_results: z.number().int().positive().default(5) }),
    idempotent: true,
    run({ query, max_results }, ctx) {
      const selected = query.startsWith("select:")
        ? query
            .slice(7)
            .split(",")
            .map((name) => name.trim())
        : undefined;
      const matches = selected
        ? [...new Set(selected)].filter((name) => names.includes(name))
        : rank(tools, query).slice(0, max_results);
      ctx.values.append(VALUE_KEYS.foundTools, ...matches);
      return { matches };
    },
  });

  return {
    tools: [search, ...tools],
    wrapModel({ model, messages, options }, next, { values }) {
      const found = (values.get(VALUE_KEYS.foundTools) ?? []) as string[];
      const offered = options.tools?.filter(({ name }) => !names.includes(name) || found.includes(name));
      const lead = inLanguage({ en: `More tools, which ${SEARCH} can load:`, zh: `更多工具（可用 ${SEARCH} 加载）：` });
      const start = Math.max(
        0,
        messages.findIndex(({ role }) => role !== "system"),
      );
      const reminded = messages.toSpliced(start, 0, userMessage([lead, ...names].join("\n")));
      return next({ model, messages: reminded, options: { ...options, tools: offered } });
    },
  };
}

function rank(tools: readonly ToolInfo[], query: string): string[] {
  const words = query
    .toLowerCase()
    .split(/\s+/)
    .filter((word) => word !== "+");
  const scored = tools.map((tool) => {
    const scores = words.map((word) => scoreOf(tool, word.replace(/^\+/, "")));
    const isOut = words.some((word, index) => word.startsWith("+") && scores[index] === 0);
    return { name: tool.name, score: isOut ? 0 : scores.reduce((sum, score) => sum + score, 0) };
  });
  return scored
    .filter(({ score }) => score > 0)
    .sort((a, b) => b.score - a.score || (a.name < b.name ? -1 : 1))
    .map(({ name }) => name);
}

function scoreOf({ name, description }: ToolInfo, word: string): number {
  const parts = name.split(/_|(?<=[a-z\d])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])/).map((part) => part.toLowerCase());
  if (parts.includes(word)) return 10;
  if (parts.some((part) => part.includes(word))) return 5;
  if (name.toLowerCase().includes(word)) return 3;
  return description.toLowerCase().includes(word) ? 2 : 0;
}
