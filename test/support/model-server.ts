import { once } from "node:events";
import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import { onTestFinished } from "vitest";

export const delta = (fields, finish_reason = null) => ({ choices: [{ index: 0, delta: fields, finish_reason }] });
export const finish = (reason = "stop") => delta({}, reason);
export const fragment = ({ name, args, ...rest }) =>
  delta({ tool_calls: [{ ...rest, function: { name, arguments: args } }] });

export function openStream(response) {
  response.writeHead(200, { "content-type": "text/event-stream" });
  return (event) => response.write(typeof event === "string" ? event : `data: ${JSON.stringify(event)}\n\n`);
}

/** A reply of server-sent events. A string goes out as it is. */
export const events =
  (...list) =>
  (response) => {
    list.forEach(openStream(response));
    response.end("data: [DONE]\n\n");
  };

export const body =
  (value, status = 200, headers = {}) =>
  (response) =>
    response
      .writeHead(status, { "content-type": "application/json", ...headers })
      .end(typeof value === "string" ? value : JSON.stringify(value));

export const whole = (message, finish_reason = "stop") =>
  body({ choices: [{ message: { role: "assistant", ...message }, finish_reason }] });

/** An OpenAI-compatible server on loopback that gives these replies in order, and then the last one for ever. */
export async function modelServer(...replies) {
  const requests = [];
  const server = createServer(async (request, response) => {
    const sent = await json(request);
    requests.push({ ...sent, url: request.url, authorization: request.headers.authorization, at: Date.now() });
    (replies[requests.length - 1] ?? replies.at(-1))(response, sent);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    server.closeAllConnections();
    server.close();
  });
  return { baseURL: `http://127.0.0.1:${server.address().port}/v1`, requests, server };
}
