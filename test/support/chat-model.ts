// An OpenAI-compatible server that decides from the transcript alone, so any process can carry a session on.
import { gate } from "./helpers.ts";
import { delta, finish, fragment, openStream } from "./model-server.ts";
import { loopback } from "./tools.ts";

/**
 * To "say A|B" it says A, holds until the test calls `release`, and says B. To "call NAME JSON" it calls that tool, and
 * then repeats the result. To "count N" it says N words, and to "fail" it answers 400.
 */
export async function chatModelServer() {
  let held = gate();
  const bodies = [];
  const server = await loopback(async (response) => {
    const { messages } = JSON.parse(server.requests.at(-1).body);
    bodies.push(messages);
    const { role, content } = messages.at(-1);
    const [, verb, rest] = /^(\w*) ?(.*)$/s.exec(content);
    if (role === "user" && verb === "fail") return response.writeHead(400).end('{"error":{"message":"No such luck"}}');
    const send = (event) => response.write(`data: ${JSON.stringify(event)}\n\n`);
    openStream(response);
    if (role === "tool") send(delta({ content: `Result: ${content}` }));
    else if (verb === "call") {
      const [, name, args] = /^(\S+) (.*)$/s.exec(rest);
      send(fragment({ index: 0, id: `call_${messages.length}`, name, args }));
    } else if (verb === "count") for (let word = 0; word < Number(rest); word++) send(delta({ content: "word " }));
    else {
      for (const [index, part] of rest.split("|").entries()) {
        if (index > 0) await held.opened;
        send(delta({ content: part }));
      }
    }
    send(finish());
    return response.end("data: [DONE]\n\n");
  });
  return {
    env: { OPENAI_API_KEY: "made-up", OPENAI_MODEL: "local", OPENAI_BASE_URL: `${server.url}/v1` },
    /** The messages of each request. */
    bodies,
    release() {
      held.open();
    },
    holdAgain() {
      held = gate();
    },
  };
}
