// examples/tutorial/01-model.ts
import { systemMessage, userMessage } from "myelin";
import { model } from "./model.js";

const messages = [systemMessage("You work at a ferry desk."), userMessage(process.argv[2] ?? "Hello")];
for await (const chunk of model.stream(messages)) process.stdout.write(chunk.content);
console.log();
