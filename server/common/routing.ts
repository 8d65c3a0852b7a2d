// What all routes share: their zod schemas make the OpenAPI document, and their failures one form of answer.

import { isUtf8 } from "node:buffer";
import { OpenAPIHono, z } from "@hono/zod-openapi";
import type { ErrorHandler, HonoRequest, MiddlewareHandler } from "hono";
import { bodyLimit } from "hono/body-limit";
import { HTTPException } from "hono/http-exception";
import type { ContentfulStatusCode } from "hono/utils/http-status";
import { isBadRequest } from "../../client/server-errors.js";
import { type ErrorCode, isMyelinError, messageOf } from "../../src/errors/myelin-error.js";
import { describeIssues } from "../../src/json/schema.js";
import type { Access } from "./access.js";
import { SOMETHING_FAILED } from "./redact.js";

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

export interface Failure {
  status: ContentfulStatusCode;
  body: { error: string; code?: string };
}

/** A user is told only what is wrong with their request. Anything else goes to the log. */
export function failureOf(error: unknown, access: Access | undefined): Failure {
  if (error instanceof HTTPException) return { status: error.status, body: { error: error.message } };
  const known = isMyelinError(error) ? error : undefined;
  const status = (known && STATUSES[known.code]) ?? (known?.retryable ? 503 : isBadRequest(known) ? 400 : 500);
  if (status === 500) console.error(error);
  const isHidden = access?.caller.user !== undefined && (status >= 500 || known?.code === "WRONG_KEY");
  const hidden = status === 503 ? "The server cannot do this at the moment. Try again later." : SOMETHING_FAILED;
  return { status, body: { error: isHidden ? hidden : messageOf(error), code: known?.code } };
}

export interface Env {
  Variables: { access: Access };
}

export type Router = OpenAPIHono<Env>;

export const isUpload = (path: string): boolean => /^\/sessions\/.*\/docs$/.test(path);

/** Another type is not read as JSON, because a form on any site can send those. */
function wrongType(request: HonoRequest): string {
  const given = request.header("content-type");
  const advice = isUpload(request.path)
    ? "Send a form of the type multipart/form-data, as curl does with -F file=@PATH."
    : "Send JSON with the header Content-Type: application/json, as curl does with --json.";
  return `The body has ${given ? `the type "${given}"` : "no type"}. ${advice}`;
}

/** Hono reads every body as UTF-8, and would replace the letters of another encoding without a word. */
export const requireUtf8: MiddlewareHandler = async (context, next) => {
  const { raw } = context.req;
  const isJson = raw.body !== null && /^application\/([^;]*\+)?json\b/i.test(raw.headers.get("content-type") ?? "");
  if (!isJson || isUtf8(await raw.clone().arrayBuffer())) return next();
  return context.json({ error: "The body is not UTF-8. Send JSON in that encoding." }, 415);
};

export const answerError: ErrorHandler<Env> = (error, context) => {
  const { status, body } = failureOf(error, context.var.access);
  if (status === 415) body.error = wrongType(context.req);
  return context.json(body, status);
};

export function createRouter(): Router {
  return new OpenAPIHono<Env>({
    defaultHook(result) {
      if (!result.success) throw new HTTPException(400, { message: describeIssues(result.error.issues) });
    },
  });
}

export function limitTo(maxSize: number): MiddlewareHandler {
  return bodyLimit({
    maxSize,
    onError() {
      throw new HTTPException(413, { message: `The body can be at most ${maxSize / 1e6} MB.` });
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

/** The schema is that of each event's data. */
export const eventsReply = <Schema extends z.ZodType>(description: string, schema: Schema) => ({
  description,
  content: { "text/event-stream": { schema } },
});

export const FAILURE = {
  default: jsonReply("A failure", z.object({ error: z.string(), code: z.string().optional() }).meta({ id: "Failure" })),
};

export const NEXT_HEADER = "x-next-cursor";
export const limitSchema = z.coerce.number().int().min(1).max(1000);
export const cursorOfPage = z.string().optional().describe(`The ${NEXT_HEADER} of the page before`);
export const pageReply = <Schema extends z.ZodType>(description: string, item: Schema) => ({
  ...jsonReply(description, z.array(item)),
  headers: z.object({ [NEXT_HEADER]: z.string().optional().describe("Set if there is another page") }),
});
/** A client may have started a run with a longer id than the routes would. */
export const byRunId = z.object({ id: z.string().min(1) });
export const byId = z.object({ id: z.string().min(1).max(255) });
