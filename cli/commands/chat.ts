// `chat`: the assistant, or an agent of the user's, at the console.

import { randomUUID } from "node:crypto";
import type { ServedSessions } from "../../client/sessions.js";
import type { Agent } from "../../src/agents/agent.js";
import type { TurnLoop } from "../../src/agents/turn-loop.js";
import { chatApp } from "../../src/assistant/app.js";
import { CHAT_NAME, chatSettings } from "../../src/assistant/settings.js";
import { projectTextFiles } from "../../src/assistant/text-files.js";
import { hasCode, invalidOption, messageOf, quoteAll } from "../../src/errors/myelin-error.js";
import { canChat } from "../../src/format/index.js";
import type { FileReader } from "../../src/middleware/approval-diff.js";
import { modelFromEnv } from "../../src/models/from-env.js";
import { compiledOf } from "../../src/runnable/compiled.js";
import type { Runnable } from "../../src/runnable/runnable.js";
import { checkSessionId } from "../../src/sessions/id.js";
import { Conversation } from "../chat/conversation.js";
import { Keyboard } from "../chat/keyboard.js";
import { withConnection } from "../common/connection.js";
import { trimEntry } from "../common/entries.js";
import { loadModule } from "../common/module.js";
import { EXIT } from "../common/process.js";
import { isLeftWaiting } from "../common/stand-ins.js";
import { say, shellWord } from "../common/terminal.js";

/** The messages that are shown again when a session is resumed. */
const RECAP = 4;
const CONSOLE_QUEUE = "myelin-console-";

/** A console's worker must take no other session's tasks: they may belong to another folder, and it cuts them off when it exits. */
export const queueOfSession = (id: string, name = CHAT_NAME): string =>
  name === CHAT_NAME ? `${name}-${id}` : `${CONSOLE_QUEUE}${id}-${name}`;

export const isConsoleQueue = (queue: string, name: string): boolean =>
  queue.startsWith(name === CHAT_NAME ? queueOfSession("") : CONSOLE_QUEUE);

export const OFFLINE_NOTICE =
  "No model is set up, so this uses the offline one, which can list, read, search and quote files. Set OPENAI_API_KEY, or MODEL_TYPE and its key.";

interface ChatFlags {
  session?: string;
  module?: string;
  agent?: string;
}

interface Partner {
  loop: TurnLoop | Agent;
  /** For the worker. */
  served: readonly Runnable[];
  skills?: string;
  files?: FileReader;
}

function assistant(): Partner {
  const [settings, model] = [chatSettings(), modelFromEnv()];
  if (model.info?.provider === "offline") say(OFFLINE_NOTICE, "yellow");
  const loop = chatApp({ model, ...settings });
  return { loop, served: [loop], skills: settings.skills, files: projectTextFiles(settings) };
}

async function partnerIn(path: string, name: string | undefined): Promise<Partner> {
  const { runnables, served, find } = await loadModule(path);
  const talkers = runnables.filter((runnable) => canChat(compiledOf(runnable).plan));
  const loop = name === undefined ? talkers.length === 1 && talkers[0] : find(name);
  if (loop && talkers.includes(loop)) return { loop: loop as Agent, served };
  const names = quoteAll(talkers.map((talker) => talker.name));
  throw invalidOption(`--agent must name an agent or a turn loop. Those of "${path}": ${names}.`);
}

export async function chatCommand(words: string[], flags: ChatFlags): Promise<void> {
  const { module, agent } = flags;
  if (agent !== undefined && module === undefined)
    throw invalidOption("--agent needs --module, the file that exports it.");
  const id = checkSessionId(flags.session ?? randomUUID());
  const { loop: chat, served, skills, files } = module === undefined ? assistant() : await partnerIn(module, agent);
  const ownQueue = queueOfSession(id, chat.name);
  const question = words.join(" ").trim();

  await withConnection({}, async ({ client, work }) => {
    const sessions = client.sessions(chat) as ServedSessions;
    const known = await sessions.find(id).then(
      ({ run }) => run,
      (error) => (hasCode(error, "UNKNOWN_SESSION") ? undefined : Promise.reject(error)),
    );
    const taskQueue = known?.taskQueue ?? ownQueue;
    const startWorker = () => work(served, taskQueue, "ERROR", { shutdownGraceTime: "1s" });
    const leaving = new AbortController();
    if (!known || taskQueue === ownQueue) await startWorker();
    else {
      // The page has begun this session, and its queue has other sessions' work too.
      void isLeftWaiting(client.getRun(known.id), leaving.signal)
        .then((isLeft) => (isLeft ? startWorker() : undefined))
        .catch((error) => say(messageOf(error), "red"));
    }
    const session = await sessions.getOrCreate(id, { taskQueue });
    const keyboard = new Keyboard();
    process.on("SIGINT", () => keyboard.interrupt());
    const conversation = new Conversation(session, keyboard, files);
    // A single answer has standard output to itself.
    const tell = question ? say : (line: string) => conversation.transcript.line(line);
    tell(`${known ? "Resuming session" : "Created new session"}: ${id}`);
    if (!question) {
      tell(`Session title: ${(await session.summary()).title}`);
      if (skills) tell(`Skills dir: ${skills}`);
      if (known)
        for (const message of (await session.messages()).slice(-RECAP)) conversation.transcript.message(message);
    }

    let code = await conversation.catchUp();
    if (question && code !== EXIT.waiting) code = await conversation.say(question);
    else if (question) {
      await session.push(question);
      tell("Your message is saved, and gets its turn once that is answered.");
    }
    while (!question && code !== EXIT.waiting) {
      const line = await conversation.read("you> ");
      code = EXIT.done;
      if (!line?.trim()) break;
      code = await conversation.say(trimEntry(line));
    }
    keyboard.close();
    leaving.abort();
    tell(`Session saved: ${id}`);
    const partner = module === undefined ? "" : `--module ${shellWord(module)} --agent ${shellWord(chat.name)} `;
    tell(`To go on: npx myelin chat ${partner}--session ${shellWord(id)}`);
    process.exitCode = code;
  });
}
