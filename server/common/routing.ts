// What all routes share: their zod schemas make the OpenAPI document, and their failures one form of answer.

import { OpenAPIHono, z } from "@hono/zod-openapi";
import type { ErrorHandler } from "hono";
import { HTTPException } from "hono/http-exception";
import type { ContentfulStatusCode } from "hono/utils/http-status";
import { isBadRequest } from "../../client/server-errors.js";
import { type ErrorCode, isMyelinError, messageOf } from "../../src/errors/myelin-error.js";
import { describeIssues } from "../../src/json/schema.js";

const STATUSES: Partial<Record<ErrorCode, ContentfulStatusCode>> = {
  INVALID_INPUT: 400,
  INVALID_OPTION: 400,
  INVALID_ANSWER: 400,
  NOT_JSON: 400,
  UNKNOWN_NODE: 400,
  UNKNOWN_RUN: 404,
  UNKNOWN_RUNNABLE: 404,
  UNKNOWN_SESSION: 404,
  UNKNOWN_INTERRUPT: 404,
  RUN_EXISTS: 409,
  RUN_ENDED: 409,
  RUN_RESET: 409,
  WRONG_KEY: 409,
  NEWER_FORMAT: 409,
  HISTORY_EXPIRED: 410,
  VALUE_TOO_LARGE: 413,
  MAILBOX_FULL: 429,
  SERVER_UNREACHABLE: 503,
  CLIENT_CLOSED: 503,
};

export const answerError: ErrorHandler = (error, context) => {
  if (error instanceof HTTPException) return context.json({ error: error.message }, error.status);
  const known = isMyelinError(error) ? error : undefined;
  const status = (known && STATUSES[known.code]) ?? (known?.retryable ? 503 : isBadRequest(known) ? 400 : 500);
  if (status === 500) console.error(error);
  return context.json({ error: messageOf(error), code: known?.code }, status);
};

export function createRouter(): OpenAPIHono {
  return new OpenAPIHono({
    defaultHook(result) {
      if (!result.success) throw new HTTPException(400, { message: describeIssues(result.error.issues) });
    },
  });
}

const asJson = <Schema extends z.ZodType>(schema: Schema) => ({ "application/json": { schema } });

export const jsonBody = <Schema extends z.ZodType>(schema: Schema) => ({ required: true, content: asJson(schema) });
export const jsonReply = <Schema extends z.ZodType>(description: string, schema: Schema) => ({
  description,
  content: asJson(schema),
});
export const textReply = (description: string, type: string) => ({
  description,
  content: { [type]: { schema: z.string() } },
});

export const FAILURE = {
  default: jsonReply("A failure", z.object({ error: z.string(), code: z.string().optional() })),
};
export const byId = z.object({ id: z.string().min(1).max(255) });
