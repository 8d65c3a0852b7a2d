import { invalidInput, invalidOption } from "../errors/myelin-error.js";
import type { Block, Message } from "../format/index.js";
import { describeType, getOwn, isPlainObject } from "../json/json.js";
import { isMessage, normalizeMessage } from "../messages/messages.js";
import { warnOfUnknown } from "../options/unknown-options.js";

/** The place in a prompt template where a list of messages is inserted. Create one with `placeholder()`. */
export interface Placeholder {
  /** The name of the variable that holds the messages. */
  placeholder: string;
  /** Allows the variable to be missing. Default false. */
  optional?: boolean;
}

/**
 * Marks the place in a prompt template where the messages in the variable `name` are inserted. With
 * `{ optional: true }`, the variable may be missing.
 */
export function placeholder(
  name: string,
  { optional = false, ...rest }: { optional?: boolean | undefined } = {},
): Placeholder {
  warnOfUnknown<Parameters<typeof placeholder>[1]>("placeholder", rest, { optional: true }, name);
  return { placeholder: name, optional };
}

const TOKEN = /\{\{|\}\}|\{([^{}]*)\}|[{}]/g;
const NAME = /^[\p{L}_$][\p{L}\p{N}_$.-]*$/u;

/**
 * Creates a function that turns an object of variables into messages. `{name}` inserts a variable as plain text, and
 * that text is never read as a template. Write `{{` and `}}` for literal braces. A missing variable is an error.
 *
 * You can use the function as a node. By default it runs as a local activity.
 *
 * @example
 * ```ts
 * const template = promptTemplate([
 *   systemMessage("You know {topic}."),
 *   placeholder("history", { optional: true }),
 *   userMessage("{question}"),
 * ]);
 * await model.generate(template({ topic: "tides", question: "Why are there two a day?" }));
 * ```
 */
export function promptTemplate<Variables extends object = object>(
  parts: readonly (Message | Placeholder)[],
): (variables: Variables) => Message[] {
  for (const [index, part] of parts.entries()) {
    if (isMessage(part)) textsOf(normalizeMessage(part)).forEach(checkSyntax);
    else if (typeof part?.placeholder !== "string")
      throw invalidOption(`Part ${index} of a template is neither a message nor a placeholder.`);
  }
  const format = (variables: Variables): Message[] => {
    if (!isPlainObject(variables))
      throw invalidInput(`A template takes an object of variables, not ${describeType(variables)}.`);
    return parts.flatMap((part) =>
      isMessage(part) ? fillMessage(normalizeMessage(part), variables) : splice(part, variables),
    );
  };
  return Object.assign(format, { nodeKind: "ChatTemplate" });
}

/**
 * Creates a function that fills variables into a text, with the syntax of `promptTemplate`. If you use it as an agent's
 * instruction, the variables are the session values.
 *
 * @example
 * ```ts
 * const greeting = textTemplate("You are helping {user}.");
 * greeting({ user: "Ada" }); // "You are helping Ada."
 * ```
 */
export function textTemplate(text: string): (variables: object) => string {
  const format = promptTemplate([{ role: "system", content: text }]);
  return (variables) => (format(variables)[0] as Message).content;
}

function textsOf({ content, parts = [] }: Message): string[] {
  return [content, ...parts.flatMap((part) => (part.type === "text" ? part.text : []))];
}

function checkSyntax(text: string): void {
  for (const [token, name] of text.matchAll(TOKEN)) {
    if (token === "{{" || token === "}}" || NAME.test(name ?? "")) continue;
    throw invalidOption(
      `A template holds ${token}, which is no variable. Write {{ and }} for braces that stand for themselves.`,
    );
  }
}

function fillMessage(message: Message, variables: Record<string, unknown>): Message {
  const fill = (text: string): string =>
    text.replace(TOKEN, (token, name: string | undefined) => {
      if (name === undefined) return token.charAt(0);
      const value = getOwn(variables, name);
      if (value === undefined) throw invalidInput(`The template needs the variable "${name}".`);
      return typeof value === "string" ? value : JSON.stringify(value);
    });
  const fillBlock = <Item extends Block>(item: Item): Item =>
    item.type === "text" ? { ...item, text: fill(item.text) } : item;
  const parts = message.parts?.map(fillBlock);
  const blocks = message.blocks?.map(fillBlock);
  return { ...message, content: fill(message.content), ...(parts && { parts }), ...(blocks && { blocks }) };
}

function splice({ placeholder: name, optional }: Placeholder, variables: Record<string, unknown>): Message[] {
  const value = getOwn(variables, name) ?? (optional ? [] : undefined);
  if (Array.isArray(value) && value.every(isMessage)) return value.map(normalizeMessage);
  throw invalidInput(`The template needs a list of messages in the variable "${name}".`);
}
