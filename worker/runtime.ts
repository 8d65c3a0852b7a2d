// The SDK's runtime, of which a process has one: its log and its metrics.
import { isIP } from "node:net";
import {
  DefaultLogger,
  type LogEntry,
  type Logger,
  type LogLevel,
  type LogMetadata,
  makeTelemetryFilterString,
  Runtime,
} from "@temporalio/worker";
import { loggedFailures } from "../activities/task-log.js";
import { invalidOption, MyelinError, messageOf } from "../src/errors/myelin-error.js";
import { readVariable } from "../src/system/environment.js";
import { jsonLine, logsAsJson } from "../src/system/log-format.js";

const LOG_LEVELS: readonly LogLevel[] = ["TRACE", "DEBUG", "INFO", "WARN", "ERROR"];

function logLevel(defaultLevel: LogLevel): LogLevel {
  const given = readVariable("MYELIN_LOG_LEVEL") ?? defaultLevel;
  const level = LOG_LEVELS.find((name) => name === given.toUpperCase());
  if (level) return level;
  throw invalidOption(`MYELIN_LOG_LEVEL must be one of ${LOG_LEVELS.join(", ")}, not "${given}".`);
}

class WorkerLogger extends DefaultLogger {
  override log(level: LogLevel, message: string, meta?: LogMetadata): void {
    if (!loggedFailures.has(meta?.error)) super.log(level, message, meta);
  }
}

/** In every line, `runId` is what Myelin calls so, which is Temporal's workflow id. */
function inOurTerms({ workflowId, workflowRunId, runId, taskToken: _, ...rest }: LogMetadata = {}): object {
  return workflowId ? { runId: workflowId, temporalRunId: workflowRunId ?? runId, ...rest } : { runId, ...rest };
}

function writeJson({ level, message, meta, timestampNanos }: LogEntry): void {
  process.stderr.write(jsonLine(level, message, inOurTerms(meta), new Date(Number(timestampNanos / 1_000_000n))));
}

/** The SDK takes an IP address alone. Port 0 is of no use, because it does not tell which port it took. */
function metricsAddress(): string | undefined {
  const given = readVariable("MYELIN_METRICS_ADDRESS");
  if (given === undefined) return undefined;
  const address = given.replace(/^localhost:/i, "127.0.0.1:");
  const [, v6, v4, port] = /^(?:\[(.+)\]|([^:]+)):(\d+)$/.exec(address) ?? [];
  if (isIP(v6 ?? v4 ?? "") === (v6 ? 6 : 4) && Number(port) > 0 && Number(port) < 65_536) return address;
  throw invalidOption(
    `MYELIN_METRICS_ADDRESS must be an IP address or localhost, and a port from 1 to 65535, as in 127.0.0.1:9464, not "${given}".`,
  );
}

function cannotServe(address: string, cause: unknown): MyelinError {
  const isTaken = /in use|os error 10048/i.test(messageOf(cause));
  const why = isTaken ? "the port is in use. Each worker process needs its own." : messageOf(cause);
  const message = `Metrics cannot be served at ${address} (MYELIN_METRICS_ADDRESS): ${why}`;
  return new MyelinError({ code: isTaken ? "PORT_IN_USE" : "INVALID_OPTION", message, cause });
}

let installed: Logger | undefined;

/**
 * Returns the worker's logger. The first call in a process decides, and a program that has set up the SDK's runtime
 * itself keeps its own. Short-lived work serves no metrics: it may share its environment with a worker that has the port.
 */
export function installRuntime(defaultLevel: LogLevel, { servesMetrics = false } = {}): Logger {
  if (installed) return installed;
  const level = logLevel(defaultLevel);
  const logger = new WorkerLogger(level, logsAsJson() ? writeJson : undefined);
  const bindAddress = servesMetrics ? metricsAddress() : undefined;
  // The core's own debug lines would bury those of the tasks.
  const core = ({ TRACE: "TRACE", DEBUG: "INFO", INFO: "INFO", WARN: "ERROR", ERROR: "ERROR" } as const)[level];
  try {
    Runtime.install({
      logger,
      telemetryOptions: {
        logging: { filter: makeTelemetryFilterString({ core, other: "ERROR" }), forward: {} },
        ...(bindAddress && { metrics: { prometheus: { bindAddress } } }),
      },
    });
    installed = logger;
  } catch (error) {
    if ((error as Error).name !== "IllegalStateError") throw bindAddress ? cannotServe(bindAddress, error) : error;
    installed = Runtime.instance().logger;
    if (bindAddress)
      installed.warn("MYELIN_METRICS_ADDRESS is ignored: this program has set up Temporal's runtime itself.");
  }
  return installed;
}
