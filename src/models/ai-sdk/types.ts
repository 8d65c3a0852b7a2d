// As much of the AI SDK's specification of a language model, in versions 2 to 4, as we use. It is written out here, so
// that users need none of its packages but their provider's.
import type { Wire } from "../service/wire.js";

/** A language model from a provider package of the AI SDK, such as `google("gemini-3.5-flash")`. */
export interface AiSdkModel {
  readonly specificationVersion: "v2" | "v3" | "v4";
  readonly provider: string;
  readonly modelId: string;
  readonly supportedUrls?: PromiseLike<Record<string, RegExp[]>> | Record<string, RegExp[]>;
  doGenerate(options: never): PromiseLike<unknown>;
  doStream(options: never): PromiseLike<unknown>;
}

export type Metadata = Record<string, Wire>;

/** Flat in version 2, and nested from 3 on. */
export interface SdkUsage {
  inputTokens?: number | { total?: number; cacheRead?: number; cacheWrite?: number };
  outputTokens?: number | { total?: number; reasoning?: number };
  totalTokens?: number;
  reasoningTokens?: number;
  cachedInputTokens?: number;
}

export interface SdkEnding {
  finishReason?: string | { unified: string; raw?: string };
  usage?: SdkUsage;
}

export interface SdkWarning {
  type: string;
  feature?: string;
  setting?: string;
  details?: string;
  message?: string;
}

/** A part of a stream or of a whole reply. */
export interface SdkPart extends SdkEnding {
  type: string;
  id?: string;
  modelId?: string;
  text?: string;
  delta?: string;
  toolCallId?: string;
  toolName?: string;
  input?: string;
  providerExecuted?: boolean;
  result?: unknown;
  isError?: boolean;
  preliminary?: boolean;
  mediaType?: string;
  data?: unknown;
  error?: unknown;
  warnings?: SdkWarning[];
  providerMetadata?: Metadata;
}

export interface SdkResult extends SdkEnding {
  content: SdkPart[];
  warnings?: SdkWarning[];
  response?: { id?: string; modelId?: string };
}

/** What is kept in a block's `extra.aiSdk`. */
export interface Kept {
  metadata?: Metadata;
  /** Of a tool's result. */
  toolName?: string;
  /** A part that we have no block for. */
  part?: Wire;
}
