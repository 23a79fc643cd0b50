import { setImmediate } from "node:timers/promises";
import { type NatsConnection, PermissionViolationError } from "@nats-io/transport-node";

/** Asks the server by trying. Make one call at a time. */
export interface Probe {
  canPublish(subject: string, payload?: string): Promise<boolean>;
  canSubscribe(subject: string, queue?: string): Promise<boolean>;
}

export function createProbe(connection: NatsConnection): Probe {
  const violations: PermissionViolationError[] = [];
  void (async (): Promise<void> => {
    for await (const status of connection.status()) {
      if (status.type === "error" && status.error instanceof PermissionViolationError) violations.push(status.error);
    }
  })();

  // The server reports a violation before it answers a later PING, so silence up to the PONG is consent.
  async function settle(): Promise<void> {
    await connection.flush();
    await setImmediate();
  }

  async function isAllowed(operation: string, attempt: () => void): Promise<boolean> {
    await settle();
    violations.length = 0;
    attempt();
    await settle();
    return !violations.some((violation) => violation.operation === operation);
  }

  return {
    canPublish: (subject: string, payload?: string): Promise<boolean> =>
      isAllowed("publish", () => connection.publish(subject, payload)),
    canSubscribe: (subject: string, queue?: string): Promise<boolean> =>
      isAllowed("subscription", () => connection.subscribe(subject, { queue, callback: () => {} }).unsubscribe()),
  };
}
