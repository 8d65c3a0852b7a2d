// An agent with the tools of an MCP server: here the protocol's reference server, which this checkout installs.
//   npx myelin run examples/mcp.ts adder --input '"What is 19 plus 23?"'
import { createRequire } from "node:module";
import { chatModelAgent, mcp } from "myelin";
import { calls, says } from "myelin/testing";
import { modelOr } from "./model.js";

const server = createRequire(import.meta.url).resolve("@modelcontextprotocol/server-everything/dist/index.js");

// For a server that runs elsewhere: mcp({ url, headers })
const everything = mcp({
  name: "everything",
  command: process.execPath,
  args: [server, "stdio"],
  include: ["get-sum", "echo"],
});

export const adder = chatModelAgent({
  name: "adder",
  model: modelOr([calls("get-sum", { a: 19, b: 23 }), (messages) => says(messages.at(-1)?.content ?? "")]),
  tools: [everything],
});
