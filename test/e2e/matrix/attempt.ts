import { setImmediate } from "node:timers/promises";
import { PermissionViolationError } from "@nats-io/transport-node";
import { clientsOf } from "./fixtures.ts";

/**
 * Runs operations as one user, one at a time. An operation is refused when the server reports a permission violation
 * while it runs, even one that the client library swallows. Any other failure is thrown.
 */
export function createAttempts(connect, jetstreamOptions) {
  let session;

  async function open() {
    const clients = await clientsOf(await connect(), jetstreamOptions);
    const opened = { clients, onViolation: () => {} };
    void (async () => {
      for await (const { error } of clients.nc.status()) {
        if (error instanceof PermissionViolationError) opened.onViolation(error);
      }
    })();
    return opened;
  }

  /** Gives `undefined` if the operation worked, else the server's error. */
  return async function attempt(run) {
    session ??= await open();
    const { clients } = session;
    const refused = Promise.withResolvers();
    let violation;
    session.onViolation = (error) => {
      violation ??= error;
      refused.resolve();
    };
    // The server reports a violation before it answers a later PING.
    async function settle(nc) {
      await nc.flush();
      await setImmediate();
    }
    const cleanups = [];
    const defer = (cleanup) => cleanups.push(cleanup);
    async function listen(nc, subject, queue) {
      const { promise, resolve } = Promise.withResolvers();
      const subscription = nc.subscribe(subject, { queue, callback: (error, message) => error || resolve(message) });
      defer(() => subscription.isClosed() || subscription.drain());
      await settle(nc);
      if (violation) throw violation;
      return { message: promise };
    }

    let ended = false;
    let failure;
    const running = (async () => run({ ...clients, listen, defer }))()
      .catch((error) => {
        failure = error;
      })
      .finally(() => {
        ended = true;
      });
    await Promise.race([running, refused.promise]);
    await Promise.all(cleanups.map((cleanup) => cleanup()));
    await settle(clients.nc);
    if (!ended) {
      // A refused client may keep retrying, which would be blamed on the next operation.
      session = undefined;
      await clients.nc.close();
    }
    if (failure && !violation) throw failure;
    return violation;
  };
}
