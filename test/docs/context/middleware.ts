export declare function isLarge(input: unknown): boolean;
