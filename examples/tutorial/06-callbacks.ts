// examples/tutorial/06-callbacks.ts
import { addGlobalCallback, consoleTracer } from "myelin";

addGlobalCallback(consoleTracer());
addGlobalCallback({
  components: ["Tool"],
  onStart: ({ input }) => console.error(`[audit] ${JSON.stringify(input)}`),
});

export { assistant } from "./05-middleware.js";
