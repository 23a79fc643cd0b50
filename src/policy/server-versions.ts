import type { Connection } from "./decision.ts";

/** For each change in nats-server, the first release that has it on each release line, oldest line first. */
export const SERVER_CHANGES = {
  /** MQTT's own subscriptions need no allow. */
  mqttSubjectsExempt: ["2.11.12", "2.12.3"],
  /** An entry `a.b.c` no longer hides the entry `a.*` of the same list from the subject `a.b`. */
  starBesideLongerEntry: ["2.11.12", "2.12.4"],
  /** A deny with a wildcard stops delivery to every subscription that overlaps it, not only to one that contains it. */
  wildcardDenies: ["2.11.16", "2.12.7"],
  /** A deny of `foo q` no longer lifts a deny of `foo` for the other queues. */
  plainDenyBesideQueueDeny: ["2.11.16", "2.12.7"],
  /** A deny of `foo q` stops delivery to a wider subscription in queue `q`. */
  queueDenies: ["2.12.14", "2.14.4"],
  /** A client cannot make a reply, its own or a responder's, into a JetStream API request. */
  reservedReplies: ["2.14.10", "2.15.3"],
  /** `subs` and `payload` of a callout's user are enforced. */
  userLimits: ["2.14.10", "2.15.3"],
} as const;

function ordinal(version: string): number {
  const parts = /^v?(\d+)\.(\d+)\.(\d+)/.exec(version);
  return parts ? Number(parts[1]) * 1e6 + Number(parts[2]) * 1e3 + Number(parts[3]) : Number.NaN;
}

const FIRST_RELEASES = new Map(Object.entries(SERVER_CHANGES).map(([change, firsts]) => [change, firsts.map(ordinal)]));

/** Whether this release is known to be from before the change. */
export function predates(version: unknown, change: keyof typeof SERVER_CHANGES): boolean {
  const running = typeof version === "string" ? ordinal(version) : Number.NaN;
  const first = FIRST_RELEASES.get(change)?.find((each) => Math.floor(each / 1e3) >= Math.floor(running / 1e3));
  return first !== undefined && running < first;
}

/** What an MQTT client must be allowed to subscribe to on this server for QoS 1 and 2 to work. */
export function mqttSubjects(connection: Connection | undefined): string[] {
  const needed = connection?.client.type === "mqtt" && predates(connection.nats.version, "mqttSubjectsExempt");
  return needed ? ["$MQTT.sub.>", "$MQTT.deliver.pubrel.>"] : [];
}
