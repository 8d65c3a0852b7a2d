// What an approval asks. Those who only read it need not load zod.
import type { Interrupt } from "../format/index.js";
import { isPlainObject } from "../json/json.js";
import { requiredOf } from "../json/schema.js";

/** The tool call that an approval asks about. It is the `info` of the interrupt. */
export interface ApprovalRequest {
  toolName: string;
  /** The arguments of the call, parsed from JSON. */
  arguments: unknown;
}

/** The call that an interrupt asks about, if it is an approval's. */
export function approvalIn({ info, schema }: Interrupt): ApprovalRequest | undefined {
  const isApproval =
    isPlainObject(info) && typeof info.toolName === "string" && requiredOf(schema ?? {}).includes("approved");
  return isApproval ? (info as unknown as ApprovalRequest) : undefined;
}
