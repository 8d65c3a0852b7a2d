// The activities of a team's own worker, which own-worker.md imports.
export declare function draft(input: { topic: string }): Promise<{ topic: string; text: string }>;
export declare function review(input: { topic: string; text: string }): Promise<{ topic: string; approved: boolean }>;
