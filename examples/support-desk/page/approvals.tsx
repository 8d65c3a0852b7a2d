import { useEffect, useState } from "react";

interface Waiting {
  id: string;
  runId: string;
  owner: string;
  info: { arguments: { order: string; dollars: number } };
}

function Approval({ id, runId, owner, info }: Waiting) {
  const [problem, setProblem] = useState("");
  async function answer(value: object): Promise<void> {
    const response = await fetch(`/api/runs/${encodeURIComponent(runId)}/resume`, {
      method: "POST",
      headers: { "content-type": "application/json" },
      body: JSON.stringify({ id, value }),
    });
    setProblem(response.ok ? "" : (await response.json()).error);
  }
  return (
    <article aria-label={`Refund of ${info.arguments.order}`}>
      {`${owner} asks for a refund of ${info.arguments.order}.`}
      <form
        action={(form) =>
          answer({ approved: true, arguments: { ...info.arguments, dollars: Number(form.get("dollars")) } })
        }
      >
        <input name="dollars" aria-label="Dollars" type="number" step="0.01" defaultValue={info.arguments.dollars} />
        <button type="submit">Approve</button>
        <button type="button" onClick={() => answer({ approved: false })}>
          Decline
        </button>
      </form>
      {problem && <p role="alert">{problem}</p>}
    </article>
  );
}

export function Approvals() {
  const [waiting, setWaiting] = useState<Waiting[]>([]);
  useEffect(() => {
    const load = async (): Promise<void> => {
      const response = await fetch("/api/interrupts").catch(() => {});
      if (response?.ok) setWaiting(await response.json());
    };
    void load();
    const timer = setInterval(load, 1000);
    return () => clearInterval(timer);
  }, []);
  if (waiting.length === 0) return <p>No refund waits for you.</p>;
  return waiting.map((item) => <Approval key={`${item.runId} ${item.id}`} {...item} />);
}
