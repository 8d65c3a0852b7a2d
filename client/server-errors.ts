// What the server and the SDK throw, in our words.
import { hasCode, isMyelinError, MyelinError, messageOf } from "../src/errors/myelin-error.js";
import { storageErrorIn } from "../storage/storage-error.js";
import { grpcErrorIn, isTemporary, STATUS } from "../temporal/grpc-errors.js";
import { unknownRun } from "./errors.js";

export const isBadRequest = (error: unknown): boolean => grpcErrorIn(error)?.code === STATUS.invalidArgument;

export function unreachable(address: string): MyelinError {
  const message = `Cannot reach a Temporal server at ${address}. Start one with \`myelin dev\`, or check TEMPORAL_ADDRESS and its TLS settings.`;
  return new MyelinError({ code: "SERVER_UNREACHABLE", message, retryable: true });
}

export function credentialsRefused(address: string, reason: string): MyelinError {
  const message = `The Temporal server at ${address} refused the API key or certificate (${reason}). Check TEMPORAL_API_KEY or TEMPORAL_TLS_CLIENT_CERT_PATH, and that it is for the namespace in TEMPORAL_NAMESPACE.`;
  return new MyelinError({ code: "SERVER_REFUSED", message });
}

export function explainServerError(error: unknown, address: string, runId?: string): unknown {
  if (isMyelinError(error)) return error;
  // The SDK wraps what the codec throws.
  const { cause } = (error ?? {}) as Error;
  if (hasCode(cause, "WRONG_KEY")) return cause;
  const grpc = grpcErrorIn(error);
  const name = (error as Error | undefined)?.name;
  if (name === "NamespaceNotFoundError" || (grpc?.code === STATUS.notFound && /^namespace/i.test(grpc.details))) {
    const message = `${grpc?.details ?? messageOf(error)} Check TEMPORAL_NAMESPACE, or create it on the server at ${address}.`;
    return new MyelinError({ code: "SERVER_REFUSED", message });
  }
  if (runId !== undefined && (name === "WorkflowNotFoundError" || grpc?.code === STATUS.notFound))
    return unknownRun(runId);
  if (!grpc) return storageErrorIn(error);
  if (grpc.code === STATUS.unavailable || grpc.code === STATUS.deadlineExceeded) return unreachable(address);
  if (grpc.code === STATUS.unauthenticated || grpc.code === STATUS.permissionDenied)
    return credentialsRefused(address, grpc.details);
  const remark = /length exceeds|exceeds.*length/i.test(grpc.details) ? " It counts bytes, not characters." : "";
  const message = `The Temporal server at ${address} refused the request: ${grpc.details}${remark}`;
  return new MyelinError({ code: "SERVER_REFUSED", message, cause: error, retryable: isTemporary(error) });
}
