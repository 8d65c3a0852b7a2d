// Where the chat works, from the environment.
import { statSync } from "node:fs";
import { join, resolve } from "node:path";
import { invalidOption } from "../errors/myelin-error.js";
import { fileNameOf } from "../sessions/id.js";
import { readVariable } from "../system/environment.js";

export const CHAT_NAME = "myelin-chat";

/** The chat has a queue of its own, so that a console can work one of its sessions without taking other runs' tasks. */
export const chatQueueOf = (taskQueue: string): string => `${taskQueue}-chat`;

export interface ChatSettings {
  /** The folder that the file tools are confined to. */
  root: string;
  /** Holds a folder for each session, with its uploads and its large tool results. */
  workspace: string;
  /** Absent if there is no such folder. */
  skills: string | undefined;
}

const isFolder = (path: string): boolean => statSync(path, { throwIfNoEntry: false })?.isDirectory() ?? false;

export function chatSettings(): ChatSettings {
  const root = resolve(readVariable("PROJECT_ROOT") ?? ".");
  if (!isFolder(root)) throw invalidOption(`PROJECT_ROOT names "${root}", which is no folder.`);
  const skills = resolve(readVariable("SKILLS_DIR") ?? "skills");
  return {
    root,
    workspace: resolve(readVariable("WORKSPACE_DIR") ?? "data/workspace"),
    skills: isFolder(skills) ? skills : undefined,
  };
}

export function workspaceOf({ workspace }: ChatSettings, sessionId: string): string {
  return join(workspace, fileNameOf(sessionId));
}

export function uploadsOf(settings: ChatSettings, sessionId: string): string {
  return join(workspaceOf(settings, sessionId), "uploads");
}
