import { connectOnce } from "./stack.ts";

/** Whether the server lets a client in with these nats.js options. The connection is closed again. */
export async function getsIn(options) {
  try {
    await (await connectOnce(options)).close();
    return true;
  } catch (error) {
    if (error.name !== "AuthorizationError") throw error;
    return false;
  }
}

/** Connects with all of these tokens at the same time, and counts who got in. */
export async function storm(stack, tokens) {
  const options = await Promise.all(tokens.map((token) => stack.connectOptions(token)));
  return (await Promise.all(options.map(getsIn))).filter(Boolean).length;
}

/** Keeps `width` calls of `attempt` going. `stop` gives all their results. */
export function keepTrying(width, attempt) {
  const results = [];
  let running = true;
  const loops = Array.from({ length: width }, async () => {
    while (running) results.push(await attempt());
  });
  return {
    results,
    async stop() {
      running = false;
      await Promise.all(loops);
      return results;
    },
  };
}

export const times = (count, make) => Promise.all(Array.from({ length: count }, (_, n) => make(n)));
