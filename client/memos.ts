// What a run's memo says of it. These reject if it is under another key.
import type proto from "@temporalio/proto";
import { MEMO_KEY, type RunMemo, START_KEY, type StartMemo } from "../src/format/index.js";
import { decodePayload } from "./follow/decode.js";
import type { ServerLink } from "./server-link.js";

type Info = Pick<proto.temporal.api.workflow.v1.IWorkflowExecutionInfo, "memo"> | null | undefined;

export const ownMemoIn = async (link: ServerLink, info: Info): Promise<RunMemo> =>
  (await decodePayload(link.converter, info?.memo?.fields?.[MEMO_KEY])) ?? {};

export const startMemoIn = async (link: ServerLink, info: Info): Promise<StartMemo> =>
  (await decodePayload(link.converter, info?.memo?.fields?.[START_KEY])) ?? {};
