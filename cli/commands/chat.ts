// `chat`: the assistant at the console.

import { randomUUID } from "node:crypto";
import type { ServedSessions } from "../../client/sessions.js";
import { chatApp } from "../../src/assistant/app.js";
import { chatSettings } from "../../src/assistant/settings.js";
import { hasCode, messageOf } from "../../src/errors/myelin-error.js";
import { modelFromEnv } from "../../src/models/from-env.js";
import { checkSessionId } from "../../src/sessions/id.js";
import { Conversation } from "../chat/conversation.js";
import { Keyboard } from "../chat/keyboard.js";
import { isLeftWaiting } from "../chat/stand-in.js";
import { withConnection } from "../common/connection.js";
import { EXIT } from "../common/process.js";
import { say, shellWord } from "../common/terminal.js";

/** The messages that are shown again when a session is resumed. */
const RECAP = 4;

/** A console's worker must take no other session's tasks: they may belong to another folder, and it cuts them off when it exits. */
export const queueOfSession = (id: string): string => `myelin-chat-${id}`;

export const OFFLINE_NOTICE =
  "No model is set up, so this uses the offline one, which can list, read, search and quote files. Set OPENAI_API_KEY, or MODEL_TYPE and its key.";

export async function chatCommand(words: string[], flags: { session?: string }): Promise<void> {
  const [settings, model] = [chatSettings(), modelFromEnv()];
  const id = checkSessionId(flags.session ?? randomUUID());
  const chat = chatApp({ model, ...settings });
  const question = words.join(" ").trim();
  if (model.info?.provider === "offline") say(OFFLINE_NOTICE, "yellow");

  await withConnection({}, async ({ client, work }) => {
    const sessions = client.sessions(chat) as ServedSessions;
    const known = await sessions.find(id).then(
      ({ run }) => run,
      (error) => (hasCode(error, "UNKNOWN_SESSION") ? undefined : Promise.reject(error)),
    );
    const taskQueue = known?.taskQueue ?? queueOfSession(id);
    const startWorker = () => work([chat], taskQueue, "ERROR", { shutdownGraceTime: "1s" });
    const leaving = new AbortController();
    if (!known || taskQueue === queueOfSession(id)) await startWorker();
    else {
      // The page has begun this session, and its queue has other sessions' work too.
      void isLeftWaiting(client.getRun(known.id), leaving.signal)
        .then((isLeft) => (isLeft ? startWorker() : undefined))
        .catch((error) => say(messageOf(error), "red"));
    }
    const session = await sessions.getOrCreate(id, { taskQueue });
    const keyboard = new Keyboard();
    process.on("SIGINT", () => keyboard.interrupt());
    const conversation = new Conversation(session, keyboard);
    // A single answer has standard output to itself.
    const tell = question ? say : (line: string) => conversation.transcript.line(line);
    tell(`${known ? "Resuming session" : "Created new session"}: ${id}`);
    if (!question) {
      tell(`Session title: ${(await session.summary()).title}`);
      if (settings.skills) tell(`Skills dir: ${settings.skills}`);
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
      const line = await keyboard.ask("you> ");
      code = EXIT.done;
      if (!line?.trim()) break;
      code = await conversation.say([line, ...keyboard.takePasted()].join("\n").trim());
    }
    keyboard.close();
    leaving.abort();
    tell(`Session saved: ${id}`);
    tell(`To go on: npx myelin chat --session ${shellWord(id)}`);
    process.exitCode = code;
  });
}
