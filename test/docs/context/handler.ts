export declare function accountOf(request: Request): Promise<{ id: string; role: string } | undefined>;
