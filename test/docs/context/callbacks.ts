export declare function record(name: string, output: unknown, began: number | undefined): void;
