import { useState } from "react";
import { createRoot } from "react-dom/client";
import { Approvals } from "./approvals.js";
import { Chat } from "./chat.js";

function signInAs(name: string): void {
  // biome-ignore lint/suspicious/noDocumentCookie: this stands for a real sign-in
  document.cookie = `desk-user=${name.toLowerCase()}; SameSite=Lax`;
  location.reload();
}

function App({ me }: { me: { name: string; role: string } | null }) {
  // Each user has their own chats, so all can call their first one "1".
  const [chatId, setChatId] = useState(location.hash.slice(1) || "1");
  const startChat = (): void => {
    location.hash = String(Date.now());
    setChatId(location.hash.slice(1));
  };
  return (
    <>
      <header>
        <h1>Support desk</h1>
        {["Ada", "Bob", "Mia"].map((name) => (
          <button type="button" key={name} disabled={name === me?.name} onClick={() => signInAs(name)}>
            {name}
          </button>
        ))}
        {me?.role === "customer" && (
          <button type="button" onClick={startChat}>
            New chat
          </button>
        )}
      </header>
      {!me && <p>Choose who you are. Ada and Bob are customers, and Mia is their manager.</p>}
      {me?.role === "customer" && <Chat key={chatId} id={chatId} />}
      {me?.role === "manager" && <Approvals />}
    </>
  );
}

fetch("/me").then(async (response) =>
  createRoot(document.querySelector("main") as Element).render(<App me={await response.json()} />),
);
