// What a model was sent, in the form in which history keeps it: each part once for each change.

import type { SentRequest } from "../callbacks/registry.js";
import { digestOf, underKey } from "../engine/index.js";
import type { Message, ModelCallTrace, ModelSettings, SentPart, TaskTrace, ToolInfo } from "../format/index.js";
import { canonicalJson } from "../json/json.js";
import { isMessage } from "../messages/messages.js";
import { editBetween } from "./conversation-view.js";
import { withoutCredentials } from "./credentials.js";

/** A request in the parts that are kept and compared. */
export interface SentParts {
  system: readonly Message[];
  messages: readonly Message[];
  tools: readonly ToolInfo[];
  settings: ModelSettings;
}

export function partsOf({ messages, options, model }: SentRequest): SentParts {
  const { tools = model.tools ?? [], signal: _signal, model: name = model.info?.model, ...given } = options;
  const own = Object.entries(given).filter(([, value]) => value !== undefined);
  let lead = 0;
  while (messages[lead]?.role === "system") lead++;
  return {
    system: messages.slice(0, lead),
    messages: messages.slice(lead),
    tools: tools.map(({ name, description, parameters }) => ({ name, description, parameters })),
    settings: {
      provider: model.info?.provider,
      model: name,
      options: withoutCredentials({ ...model.defaults, ...Object.fromEntries(own) }),
    },
  };
}

/** Of what history holds, the system messages in front are a part of their own. */
export function withoutLead(messages: readonly Message[]): readonly Message[] {
  return messages[0]?.role === "system" ? partsOf({ messages, options: {}, model: {} }).messages : messages;
}

/** The messages that history holds for a model node. */
export function messagesUnder(input: unknown, key: string | undefined): readonly Message[] {
  const value = underKey(input, key);
  return Array.isArray(value) && value.every(isMessage) ? value : [];
}

/** Writes the requests of one invocation. */
export class SentWriter {
  private parts: Record<string, SentPart> | undefined;
  private readonly used = new Set<string>();

  /** With the history's id in each digest, a later segment or a fork keeps its parts itself. */
  constructor(
    private readonly known: readonly string[],
    private readonly historyId: string,
  ) {}

  write(request: SentRequest, held: readonly Message[]): ModelCallTrace {
    const { system, messages, tools, settings } = partsOf(request);
    return {
      system: system.length > 0 ? this.keep(system) : undefined,
      tools: tools.length > 0 ? this.keep(tools) : undefined,
      settings: this.keep(settings),
      ...(request.isAside
        ? { isAside: true, messagesDigest: digestOfMessages(messages) }
        : this.messages(messages, withoutLead(held))),
    };
  }

  report(): Pick<TaskTrace, "parts" | "known"> {
    const isSame = [...this.used].every((digest) => this.known.includes(digest));
    return { parts: this.parts, known: isSame ? undefined : [...this.used] };
  }

  private keep(part: SentPart): string {
    const text = JSON.stringify(part);
    const digest = digestOf(this.historyId + text);
    this.used.add(digest);
    if (!this.known.includes(digest)) this.parts = { ...this.parts, [digest]: JSON.parse(text) };
    return digest;
  }

  /** Code that rewrites the conversation does so anew for each call, and only what it has not made before is kept. */
  private messages(sent: readonly Message[], held: readonly Message[]): Partial<ModelCallTrace> {
    const edit = editBetween(held, sent);
    if (!edit || edit.every(Array.isArray)) return { messages: edit };
    const digests = [this.historyId];
    for (const message of sent) digests.push(digestOf(digests.at(-1) + digestOfMessage(message)));
    const kept = Math.max(
      0,
      digests.findLastIndex((digest) => this.known.includes(digest)),
    );
    const marks: Record<string, number> = {};
    // The last few are the likeliest to differ next time.
    for (let back = 0; back < sent.length; back = back * 2 || 1) {
      marks[digests[sent.length - back] as string] = sent.length - back;
      this.used.add(digests[sent.length - back] as string);
    }
    const rest = kept > 0 ? (editBetween(held, sent.slice(kept)) ?? [[0, held.length]]) : edit;
    return { after: kept > 0 ? digests[kept] : undefined, messages: JSON.parse(JSON.stringify(rest)), marks };
  }
}

/** The messages of a log are frozen, and come again with each call. */
const digests = new WeakMap<Message, string>();

export const digestOfMessages = (messages: readonly Message[]): string =>
  digestOf(messages.map(digestOfMessage).join());

function digestOfMessage(message: Message): string {
  const digest = digests.get(message) ?? digestOf(canonicalJson(message));
  if (Object.isFrozen(message)) digests.set(message, digest);
  return digest;
}
