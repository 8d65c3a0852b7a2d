export declare function scoreOne(text: string): Promise<number>;
export declare function load(path: string): Promise<string>;
export declare function count(input: { text: string; unit: string }): number;
export declare function draft(topic: string): Promise<string>;
export declare function summarize(text: string): Promise<string>;
