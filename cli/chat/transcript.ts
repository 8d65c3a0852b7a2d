// A conversation as lines on standard output. What a model or a tool has written is indented from its second line on,
// so it can never pass for one of ours.

import { isOwnEvent, type RunEvent } from "../../client/follow/events.js";
import type { Message, ToolCall } from "../../src/format/index.js";
import { shorten } from "../../src/text/shorten.js";
import { print } from "../common/terminal.js";

const RESULT_LENGTH = 300;
/** Of a running command, before it is left to finish in silence. */
const LIVE_LENGTH = 4000;

const indented = (text: string): string => text.replace(/\r\n/g, "\n").replaceAll("\n", "\n  ");
const oneLine = (text: string): string => shorten(text.replace(/\s+/g, " ").trim(), RESULT_LENGTH);

export class Transcript {
  /** The visit whose text is on the open line. */
  private speaking: string | undefined;
  /** What has been shown of each visit's text, and whether a reset has made it void. */
  private readonly shown = new Map<string, { text: string; since: string }>();
  /** What has been streamed since an agent's last message. */
  private readonly streamed: string[] = [];

  line(text: string, style?: Parameters<typeof print>[1]): void {
    this.endLine();
    print(`${indented(text)}\n`, style);
  }

  endLine(): void {
    if (this.speaking !== undefined) print("\n");
    this.speaking = undefined;
  }

  message({ role, content, toolCalls = [] }: Message): void {
    if (role === "tool") this.line(`[tool result] ${oneLine(content)}`, "dim");
    else if (content) this.line(`[${role}] ${content.trimEnd()}`);
    for (const call of toolCalls) this.call(call);
  }

  event(event: RunEvent): void {
    // The work of a sub-agent or of a graph within a tool shows as its tool calls alone.
    const isOwn = isOwnEvent(event);
    if (event.type === "text-delta" && isOwn) this.speak(event);
    else if (event.type === "chunk-reset") Object.assign(this.shown.get(event.visit) ?? {}, { since: "" });
    else if (event.type === "node-retry") {
      this.line(`[retrying] ${oneLine(event.error.message)}`, "yellow");
      // That line has broken the reply off, so the next attempt's is shown whole.
      this.shown.delete(event.visit);
    } else if (event.type === "node-block") this.line(`[waiting] ${event.reason}`, "yellow");
    else if (event.type === "node-start" && event.kind === "tool")
      this.call(event.input as ToolCall, isOwn ? "" : `${event.agent?.agentName}: `);
    else if (event.type === "node-end" && isOwn) {
      if (event.kind === "tool") this.message(event.output as Message);
      else this.streamed.push(this.shown.get(event.visit)?.text ?? "");
      this.shown.delete(event.visit);
    } else if (event.type === "agent-event" && event.message?.role === "assistant" && !event.isInternal) {
      // A custom agent need not stream, and one deep within a team is not heard.
      const { content } = event.message;
      const heard = [...this.streamed.splice(0), ...[...this.shown.values()].map(({ text }) => text)];
      if (content && !heard.some((text) => text.includes(content))) this.line(`[assistant] ${content.trimEnd()}`);
    }
  }

  private call({ name, arguments: text }: ToolCall, owner = ""): void {
    this.line(`[tool call] ${owner}${oneLine(name)}(${oneLine(text)})`, "dim");
  }

  /** A terminal cannot take text back, so after a reset it goes on from where the new text first says more. */
  private speak({ visit, kind, text }: Extract<RunEvent, { text: string }>): void {
    const seen = this.shown.get(visit) ?? { text: "", since: "" };
    this.shown.set(visit, seen);
    if (kind === "tool" && seen.text.length >= LIVE_LENGTH) return;
    const isInStep = seen.since.length === seen.text.length;
    seen.since += text;
    if (!isInStep && seen.text.startsWith(seen.since) && seen.since.length <= seen.text.length) return;
    const goesOn = isInStep || seen.since.startsWith(seen.text);
    const news = goesOn ? seen.since.slice(seen.text.length) : seen.since;
    seen.text = seen.since;
    if (!goesOn || this.speaking !== visit) {
      this.endLine();
      print(kind === "tool" ? "  " : "[assistant] ");
    }
    this.speaking = visit;
    print(indented(kind === "tool" ? shorten(news, LIVE_LENGTH) : news), kind === "tool" ? "dim" : undefined);
  }
}
