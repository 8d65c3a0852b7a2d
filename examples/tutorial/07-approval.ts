// examples/tutorial/07-approval.ts
import { approval, chatModelAgent } from "myelin";
import { basics } from "./02-agent.js";
import { tools } from "./04-tools.js";
import { guards } from "./05-middleware.js";
import "./06-callbacks.js";

export const middleware = [...guards, approval({ tools: ["book"] })];

export const assistant = chatModelAgent({ ...basics, tools, middleware });
