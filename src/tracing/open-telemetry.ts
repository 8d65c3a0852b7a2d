// One trace for each run. Its ids follow from the run and the call, so workers agree on them without talking, and a
// span is made in one piece by whichever worker sees its end.
import { createHash } from "node:crypto";
import type { CallbackHandler } from "../callbacks/handler.js";
import { warnOnce } from "../callbacks/registry.js";
import { hasCode, messageOf } from "../errors/myelin-error.js";
import { warnOfUnknown } from "../options/unknown-options.js";
import { explainMissing } from "../system/optional.js";
import { type Attributes, describeSpan, type EndedCall } from "./attributes.js";

/** The options of `openTelemetry`. */
export interface OpenTelemetryOptions {
  /** The URL of an OTLP/HTTP receiver, with its path. By default it comes from the `OTEL_EXPORTER_OTLP_` variables. */
  url?: string;
  /** HTTP headers to send to the receiver, for example to authenticate. */
  headers?: Record<string, string>;
  /** The name of the service in the traces. Default: the variable `OTEL_SERVICE_NAME`, or else "myelin". */
  serviceName?: string;
  /** Also sends messages, arguments and results. The message of an error is always sent. Default false. */
  captureContent?: boolean;
}

const PACKAGES = [
  "@opentelemetry/api@1.9",
  "@opentelemetry/resources@2",
  "@opentelemetry/sdk-trace@2",
  "@opentelemetry/exporter-trace-otlp-proto@0.223",
];
/** The exporter's own default would hold a process up for ten seconds. */
const EXPORT_TIMEOUT_MS = 3000;

const hex = (text: string, length: number): string => createHash("sha256").update(text).digest("hex").slice(0, length);

async function connect(subject: string, { url, headers, serviceName }: OpenTelemetryOptions) {
  const missing = explainMissing(subject, PACKAGES);
  const [api, { detectResources, envDetector, resourceFromAttributes }, sdk, { OTLPTraceExporter }] = await Promise.all(
    [
      import(/* turbopackOptional: true */ "@opentelemetry/api").catch(missing),
      import(/* turbopackOptional: true */ "@opentelemetry/resources").catch(missing),
      import(/* turbopackOptional: true */ "@opentelemetry/sdk-trace").catch(missing),
      import(/* turbopackOptional: true */ "@opentelemetry/exporter-trace-otlp-proto").catch(missing),
    ],
  );
  const ids = { trace: "", span: "" };
  const exporter = new OTLPTraceExporter({ url, headers, timeoutMillis: EXPORT_TIMEOUT_MS });
  const provider = new sdk.TracerProvider({
    resource: resourceFromAttributes({ "service.name": "myelin" })
      .merge(detectResources({ detectors: [envDetector] }))
      .merge(resourceFromAttributes(serviceName ? { "service.name": serviceName } : {})),
    idGenerator: { generateTraceId: () => ids.trace, generateSpanId: () => ids.span },
    spanProcessors: [new sdk.BatchSpanProcessor({ exporter, scheduledDelayMillis: 1000 })],
  });
  const tracer = provider.getTracer("myelin");

  function send(call: EndedCall, name: string, attributes: Attributes, endedAt: number): void {
    const { traceId, id, parentId, component, error } = call;
    Object.assign(ids, { trace: hex(traceId, 32), span: hex(id, 16) });
    const parent = parentId && { traceId: ids.trace, spanId: hex(parentId, 16), traceFlags: api.TraceFlags.SAMPLED };
    const kind = component === "ChatModel" ? api.SpanKind.CLIENT : api.SpanKind.INTERNAL;
    const context = parent ? api.trace.setSpanContext(api.ROOT_CONTEXT, parent) : api.ROOT_CONTEXT;
    const span = tracer.startSpan(name, { kind, attributes, startTime: new Date(call.startedAt) }, context);
    if (error) span.setStatus({ code: api.SpanStatusCode.ERROR, message: error.message });
    span.end(new Date(endedAt));
  }
  return { send, flush: () => provider.forceFlush() };
}

export function otlpTracer(
  subject: string,
  options: OpenTelemetryOptions,
  moreAttributes: (call: EndedCall) => Attributes = () => ({}),
): CallbackHandler {
  const connection = connect(subject, options).catch((error) => warnOnce(subject, messageOf(error)));
  const end = async (call: EndedCall): Promise<void> => {
    // The span of a call that waits goes on through the wait.
    if (hasCode(call.error, "INTERRUPTED")) return;
    const endedAt = Date.now();
    const { name, attributes } = describeSpan(call, options.captureContent ?? false);
    const all = { ...attributes, ...moreAttributes(call) };
    (await connection)?.send(call, name, all, endedAt);
  };
  const flush = async (): Promise<void> =>
    (await connection)
      ?.flush()
      .catch((error) => warnOnce(subject, `${subject} could not send its traces: ${messageOf([error].flat()[0])}`));
  return { onEnd: end, onError: end, flush };
}

/**
 * Creates a callback handler that sends spans by OTLP over HTTP, in OpenTelemetry's conventions for generative AI. Each
 * run is one trace, across workers and waits. It reads `OTEL_RESOURCE_ATTRIBUTES` and the `OTEL_EXPORTER_OTLP_`
 * variables. If the `@opentelemetry` packages are missing, it warns once and sends nothing.
 *
 * @example
 * ```ts
 * const tracer = openTelemetry({ url: "http://localhost:4318/v1/traces", serviceName: "support" });
 * addGlobalCallback(tracer);
 * ```
 */
export function openTelemetry(options: OpenTelemetryOptions = {}): CallbackHandler {
  warnOfUnknown("openTelemetry", options, { url: true, headers: true, serviceName: true, captureContent: true });
  return otlpTracer("OpenTelemetry", options);
}
