// The tutorial's model: the one that the environment names, or else a few rules that need no key.
import { assistantMessage, type ChatModel, customModel, type Message, modelFromEnv } from "myelin";

/** A tool, the words that call for it, and its arguments from what they match. */
const RULES: [string, RegExp, (match: string[]) => object][] = [
  ["book", /book (\d+) seats? to (\w+)/i, ([, seats, port]) => ({ port, seats: Number(seats) })],
  ["plan_trip", /trip to (\w+)/i, ([, port]) => ({ port })],
  ["timetable", /ferry to (\w+)/i, ([, port]) => ({ port })],
  ["skill", /\b(dog|cat|pet)s?\b/i, () => ({ skill: "pets" })],
];

function reply(messages: readonly Message[], offered: string[]): string | Message {
  const { role, content = "" } = messages.at(-1) ?? {};
  if (role === "tool") return content.split("\n\n").at(-1) ?? "";
  for (const [name, pattern, toInput] of RULES) {
    const match = offered.includes(name) && pattern.exec(content);
    if (!match) continue;
    const call = { id: `call_${messages.length}`, name, arguments: JSON.stringify(toInput(match)) };
    return assistantMessage("", { toolCalls: [call] });
  }
  const heard = messages.filter(({ role }) => role === "user").map(({ content }) => content);
  return `I am a stand-in. So far you have said: ${heard.join(" / ")}`;
}

const standIn = customModel({
  name: "stand-in",
  generate: (messages, { tools = [] }) =>
    reply(
      messages,
      tools.map(({ name }) => name),
    ),
});

const configured = modelFromEnv();
export const model: ChatModel = configured.info?.provider === "offline" ? standIn : configured;
