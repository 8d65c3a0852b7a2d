/**
 * Sends a signal over a network that can lose, delay and repeat it. `hop` takes a callback to the server, and `arrive`
 * tells whether the run was open. It gives "taken", "closed", or "unknown" if the sender cannot tell.
 */
export function sendSignal(world, subject, { hop, arrive, mayRepeat }) {
  const { faults, clock, random } = world;
  const later = (callback) => clock.after(random.between(20, 3000), callback);
  return new Promise((resolve) => {
    const reply = (outcome) => clock.after(world.latency(), () => resolve(outcome));
    const deliver = () => {
      const isOpen = arrive();
      if (mayRepeat && faults.strike("signal repeated", subject)) later(arrive);
      reply(faults.strike("acknowledgement lost", subject) ? "unknown" : isOpen ? "taken" : "closed");
    };
    hop(() => {
      if (faults.strike("signal lost", subject)) return reply("unknown");
      if (!faults.strike("signal late", subject)) return deliver();
      later(deliver);
      // The sender may give up on a request that still arrives.
      if (random.chance(0.3)) reply("unknown");
    });
  });
}
