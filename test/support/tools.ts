import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { assistantMessage } from "myelin";
import { onTestFinished } from "vitest";

/** Each call is a name, or a name and its arguments, as a value or as text. The ids are c0, c1, … */
export const asking = (...calls) =>
  assistantMessage("", {
    toolCalls: calls.map((call, index) => {
      const [name, input = {}] = [call].flat();
      return { id: `c${index}`, name, arguments: typeof input === "string" ? input : JSON.stringify(input) };
    }),
  });

export const contents = (messages) => messages.map(({ content }) => content);

/** Calls a tool outside a run. */
export const runAlone = (tool, input = {}, signal = new AbortController().signal) => tool.run(input, { signal });

/** A server on loopback. `answer` gets the response, and the request with its body as text. */
export async function loopback(answer) {
  const requests = [];
  const server = createServer(async (request, response) => {
    const seen = { method: request.method, url: request.url, headers: request.headers, body: await text(request) };
    requests.push(seen);
    answer(response, seen);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const stop = () => {
    server.closeAllConnections();
    return new Promise((resolve) => server.close(resolve));
  };
  onTestFinished(stop);
  const { port } = server.address();
  return { url: `http://127.0.0.1:${port}`, port, requests, stop };
}
