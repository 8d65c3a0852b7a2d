// examples/tutorial/05-middleware.ts
import { chatModelAgent, type Middleware, safeTools } from "myelin";
import { basics } from "./02-agent.js";
import { tools } from "./04-tools.js";

const noLargeGroups: Middleware = {
  wrapTool(call, next) {
    const isLarge = call.name === "book" && (call.input as { seats: number }).seats > 8;
    return isLarge ? "Groups of more than 8 must ring the office." : next(call);
  },
};

export const guards = [safeTools(), noLargeGroups];

export const assistant = chatModelAgent({ ...basics, tools, middleware: guards });
