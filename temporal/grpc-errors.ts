import { isGrpcServiceError } from "@temporalio/client";

/** gRPC's status codes. */
export const STATUS = {
  cancelled: 1,
  unknown: 2,
  invalidArgument: 3,
  deadlineExceeded: 4,
  notFound: 5,
  permissionDenied: 7,
  exhausted: 8,
  internal: 13,
  unavailable: 14,
  unauthenticated: 16,
};
const TEMPORARY = [
  STATUS.cancelled,
  STATUS.unknown,
  STATUS.deadlineExceeded,
  STATUS.exhausted,
  STATUS.internal,
  STATUS.unavailable,
];

export function grpcErrorIn(error: unknown): { code: number; details: string } | undefined {
  // A worker's connection has the server's words in the message alone.
  if (isGrpcServiceError(error)) return { code: error.code, details: error.details || error.message };
  return error instanceof Error && error.cause ? grpcErrorIn(error.cause) : undefined;
}

/** Whether the same request may succeed a moment later. */
export function isTemporary(error: unknown): boolean {
  const grpc = grpcErrorIn(error);
  return grpc !== undefined && TEMPORARY.includes(grpc.code);
}
