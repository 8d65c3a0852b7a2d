import { invalidInput, invalidOption } from "../errors/myelin-error.js";
import type { Block, Message } from "../format/index.js";
import { describeType, getOwn, isPlainObject } from "../json/json.js";
import { isMessage, normalizeMessage } from "../messages/messages.js";
import { warnOfUnknown } from "../options/unknown-options.js";

export interface Placeholder {
  placeholder: string;
  optional?: boolean;
}

/** Stands for a list of messages, which the variable `name` holds. */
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
 * A function, fit to be a node, that turns variables into messages. `{name}` inserts a value as plain text, which is
 * never read as a template itself, and doubled braces stand for single ones.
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

/** The same for plain text, such as an agent's instruction, which gets the session values as its variables. */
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
