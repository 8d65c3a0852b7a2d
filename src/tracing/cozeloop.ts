// CozeLoop takes OTLP, and reads a few attributes of its own beside the usual ones.

import type { CallbackHandler } from "../callbacks/handler.js";
import { registry } from "../callbacks/registry.js";
import { addGlobalCallback } from "../callbacks/setup.js";
import { invalidOption } from "../errors/myelin-error.js";
import { warnOfUnknown } from "../options/unknown-options.js";
import { readVariable } from "../system/environment.js";
import { asText } from "./attributes.js";
import { otlpTracer } from "./open-telemetry.js";

/** The options of `cozeLoop`. */
export interface CozeLoopOptions {
  /** The API token. Default: the variable `COZELOOP_API_TOKEN`. */
  apiToken?: string;
  /** The workspace that receives the traces. Default: the variable `COZELOOP_WORKSPACE_ID`. */
  workspaceId?: string;
  /** The address of the server. Default: the variable `COZELOOP_API_BASE_URL`, or else CozeLoop's own service. */
  baseURL?: string;
}

const NAME = "cozeloop";
const SPAN_TYPES: Record<string, string> = { ChatModel: "model", Tool: "tool", Agent: "agent", Graph: "graph" };

/**
 * Creates a callback handler that sends traces to CozeLoop, including inputs and outputs. It needs the same packages as
 * `openTelemetry`. A worker adds it automatically if `COZELOOP_API_TOKEN` and `COZELOOP_WORKSPACE_ID` are set.
 *
 * @example
 * ```ts
 * const tracer = cozeLoop({ apiToken: token, workspaceId: id });
 * addGlobalCallback(tracer);
 * ```
 */
export function cozeLoop(options: CozeLoopOptions = {}): CallbackHandler {
  warnOfUnknown("cozeLoop", options, { apiToken: true, workspaceId: true, baseURL: true });
  const { apiToken = readVariable("COZELOOP_API_TOKEN"), workspaceId = readVariable("COZELOOP_WORKSPACE_ID") } =
    options;
  const { baseURL = readVariable("COZELOOP_API_BASE_URL") ?? "https://api.coze.cn" } = options;
  if (!apiToken || !workspaceId) throw invalidOption("CozeLoop needs COZELOOP_API_TOKEN and COZELOOP_WORKSPACE_ID.");
  const url = `${baseURL.replace(/\/+$/, "")}/v1/loop/opentelemetry/v1/traces`;
  const headers = { Authorization: `Bearer ${apiToken}`, "cozeloop-workspace-id": workspaceId };
  const tracer = otlpTracer("CozeLoop", { url, headers }, (call) => ({
    "cozeloop.span_type": SPAN_TYPES[call.component] ?? "custom",
    "cozeloop.input": asText(call.input),
    "cozeloop.output": asText(call.output),
    "session.id": call.runId,
  }));
  return { ...tracer, name: NAME };
}

export function enableCozeLoopFromEnv(): void {
  const isOn = [...registry().global].some(({ name }) => name === NAME);
  if (!isOn && readVariable("COZELOOP_API_TOKEN") && readVariable("COZELOOP_WORKSPACE_ID"))
    addGlobalCallback(cozeLoop());
}
