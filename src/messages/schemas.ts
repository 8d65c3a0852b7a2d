import { type ZodType, z } from "zod";
import { findMessageProblem } from "./check.js";
import { ROLES } from "./messages.js";

export const messageSchema: ZodType = z
  .looseObject({
    role: z.enum(ROLES),
    content: z.string().optional(),
    toolCalls: z.array(z.looseObject({ id: z.string(), name: z.string(), arguments: z.string() })).optional(),
  })
  .superRefine((message, context) => {
    const problem = findMessageProblem(message);
    if (problem) context.addIssue({ code: "custom", path: ["content"], message: `the message ${problem}` });
  });

export const loopInputSchema: ZodType = z
  .object({ messages: z.array(messageSchema).optional(), createdAt: z.string().optional() })
  .optional();
