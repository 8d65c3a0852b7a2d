import { tool } from "myelin";
import { z } from "zod";

export const multiply = tool({
  name: "multiply",
  description: "Multiplies two numbers.",
  input: z.object({ a: z.number(), b: z.number() }),
  idempotent: true,
  run: ({ a, b }) => a * b,
});
