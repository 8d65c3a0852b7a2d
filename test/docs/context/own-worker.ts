export declare const workflowsPath: string;
export declare const ownActivities: typeof import("./activities.js");
