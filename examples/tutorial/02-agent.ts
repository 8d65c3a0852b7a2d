// examples/tutorial/02-agent.ts
import { chatModelAgent } from "myelin";
import { model } from "./model.js";

export const basics = { name: "assistant", instruction: "You work at a ferry desk. Answer briefly.", model };

export const assistant = chatModelAgent(basics);
