// A web process with nothing but the handler.
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { connect } from "myelin/client";
import { createHandler, toNodeListener } from "myelin/server";
import { crowdAgent } from "./work.js";

const authenticate = ({ headers }: Request) => ({ user: headers.get("user") ?? "" });
const handler = createHandler({ client: await connect(), runnables: [crowdAgent], authenticate });
const server = createServer(toNodeListener(handler)).listen(0, "127.0.0.1", () =>
  process.send?.((server.address() as AddressInfo).port),
);
process.on("message", () => process.send?.(process.resourceUsage().maxRSS * 1024));
