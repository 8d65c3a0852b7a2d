import { once } from "node:events";
import { connect, createSecureServer, createServer } from "node:http2";
import { inject, onTestFinished } from "vitest";

/**
 * Stands before the shared server, and lists the calls. Where `refuse(method, headers)` gives a status and a message, it
 * answers with those itself.
 */
export async function grpcGate({ refuse = (_method, _headers) => undefined, tls = undefined } = {}) {
  const calls = [];
  const behind = connect(`http://${inject("address")}`).on("error", () => {});
  const server = tls ? createSecureServer(tls) : createServer();
  const sessions = [];
  server.on("session", (session) => sessions.push(session.on("error", () => {})));
  server.on("stream", (stream, headers) => {
    stream.on("error", () => {});
    const method = headers[":path"].split("/").at(-1);
    const [status, message] = refuse(method, headers) ?? [];
    if (status) {
      const trailers = { "grpc-status": status, "grpc-message": encodeURIComponent(message) };
      return stream
        .resume()
        .respond({ ":status": 200, "content-type": "application/grpc", ...trailers }, { endStream: true });
    }
    const call = { method, isOpen: true };
    calls.push(call);
    const onward = behind.request({ ...headers, ":scheme": "http" }).on("error", () => {});
    const trailers = {};
    onward.on("trailers", (given) => Object.assign(trailers, given));
    onward.on("response", (head) => {
      if (stream.closed) return;
      if (head["grpc-status"]) return stream.respond(head, { endStream: true });
      stream.once("wantTrailers", () => stream.sendTrailers(trailers)).respond(head, { waitForTrailers: true });
      onward.pipe(stream);
    });
    stream.on("close", () => {
      call.isOpen = false;
      onward.destroy();
    });
    stream.pipe(onward);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    for (const session of [behind, ...sessions]) session.destroy();
    server.close();
  });
  return { address: `127.0.0.1:${server.address().port}`, calls };
}
