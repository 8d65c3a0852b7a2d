export declare function authenticate(request: Request): Promise<{ user: string } | undefined>;
