import type { Message, Part } from "myelin";

export declare const engine: { complete(messages: readonly Message[], signal?: AbortSignal): AsyncIterable<string> };
export declare const photo: Part;
export declare const painting: Part;
