// A server's question as an interrupt.
import { z } from "zod";
import type { JsonSchema } from "../../format/index.js";
import { isPlainObject } from "../../json/json.js";
import { findCertainProblem, findSchemaProblem } from "../../json/json-schema.js";
import { propertiesOf, requiredOf } from "../../json/schema.js";
import type { ToolContext } from "../tool.js";

/** A question from an MCP server, which you find in an interrupt's `info`. It has `requestedSchema` or `url`. */
export interface McpQuestion {
  /** The name of the server that asks. */
  server: string;
  /** The tool that was called, under the name that the model sees. */
  toolName: string;
  /** The text to show to the person. */
  message: string;
  /** The JSON Schema of a form to fill in. */
  requestedSchema?: JsonSchema;
  /** A page that the person must visit before they accept. */
  url?: string;
}

/** A person's answer to an `McpQuestion`. Pass it to `run.resume()`. */
export interface McpAnswer {
  /** "accept" agrees, "decline" refuses, and "cancel" dismisses the question without a decision. */
  action: "accept" | "decline" | "cancel";
  /**
   * With "accept": the form's values. Myelin fills in the form's defaults. If the values then do not match
   * `requestedSchema`, the interrupt stays open.
   */
  content?: Record<string, string | number | boolean | string[]>;
}

export type Question = Omit<McpQuestion, "server" | "toolName">;

/** From the parameters of `elicitation/create`. */
export function readQuestion(params: unknown): Question {
  const { mode = "form", message, url, requestedSchema } = Object(params);
  if (typeof message === "string") {
    if (mode === "form" && isPlainObject(requestedSchema)) return { message, requestedSchema };
    // Applications will show it as a link.
    if (mode === "url" && typeof url === "string" && /^https?:\/\//i.test(url)) return { message, url };
  }
  throw new Error("it asked for input that is neither a form nor a web page");
}

export async function ask(ctx: ToolContext, question: McpQuestion, timeout: number | undefined): Promise<McpAnswer> {
  const { requestedSchema } = question;
  const unanswered = { timeout, default: { action: "cancel" as const } };
  const schema = answerSchemaFor(requestedSchema && { additionalProperties: false, ...requestedSchema });
  const { action, content } = await ctx.interrupt(question, { key: "mcp", schema, ...unanswered });
  return action === "accept" && requestedSchema
    ? { action, content: withDefaults(requestedSchema, content) }
    : { action };
}

const ACTION = z.enum(["accept", "decline", "cancel"]);
const FIELDS = z.record(z.string(), z.union([z.string(), z.number(), z.boolean(), z.array(z.string())]));

function answerSchemaFor(form: JsonSchema | undefined): z.ZodType<McpAnswer> {
  if (!form) return z.strictObject({ action: ACTION });
  const { properties = {}, additionalProperties } = form;
  const required = requiredOf(form).filter((name) => !Object.hasOwn(withDefaults(form, {}), name));
  // With this a client refuses most misfits at once. The worker has the last word.
  const content = FIELDS.meta({ properties, additionalProperties, required }).optional();
  return z.strictObject({ action: ACTION, content }).superRefine((answer, context) => {
    const message = answer.action === "accept" && problemIn(withDefaults(form, answer.content), form);
    if (message) context.addIssue({ code: "custom", path: ["content"], message });
  });
}

function problemIn(content: unknown, form: JsonSchema): string | undefined {
  try {
    return findSchemaProblem(form, content);
  } catch {
    // It has a pattern in another dialect, say.
    return findCertainProblem(form, content);
  }
}

function withDefaults(form: JsonSchema, content: McpAnswer["content"]): NonNullable<McpAnswer["content"]> {
  const defaults = Object.entries(propertiesOf(form)).map(([name, field]) => [name, field?.default ?? undefined]);
  return { ...Object.fromEntries(defaults.filter(([, value]) => value !== undefined)), ...content };
}
