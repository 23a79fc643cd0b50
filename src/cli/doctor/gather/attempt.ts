import { once } from "node:events";
import { connect as dial } from "node:net";
import {
  type Authenticator,
  AuthorizationError,
  type ConnectionOptions,
  connect,
  type NatsConnection,
} from "@nats-io/transport-node";
import { z } from "zod";
import { within } from "../../../identity/flights.ts";
import { parseObject } from "../../../nats/encoding.ts";
import { errorText } from "../../../relay/log.ts";

export type Attempt =
  | { outcome: "admitted"; ms: number; connection: NatsConnection }
  /** `unreachable`: before a NATS greeting and TLS were through. The others come after CONNECT was sent. */
  | { outcome: "unreachable" | "refused" | "silent" | "dropped"; ms: number; error: string };

const GREETING = z.object({
  version: z.string(),
  server_name: z.string().optional(),
  cluster: z.string().optional(),
  client_ip: z.string().optional(),
  xkey: z.string().optional(),
  /** From 2.12 on, once the client is in. */
  remote_account: z.string().optional(),
});

export type Greeting = z.infer<typeof GREETING>;

const USER_INFO = z.object({
  server: z.object({ time: z.string() }),
  data: z.object({
    account: z.string(),
    permissions: z.object({ publish: z.object({ deny: z.array(z.string()).optional() }).nullish() }).nullish(),
  }),
});

export const USER_INFO_SUBJECT = "$SYS.REQ.USER.INFO";

/** One try at one login. */
export async function attempt(options: ConnectionOptions, timeoutMs: number): Promise<Attempt> {
  let sentAt: number | undefined;
  // nats.js asks for the credentials just before it sends CONNECT.
  const noteTime: Authenticator = () => {
    sentAt = performance.now();
  };
  const elapsed = (): number => (sentAt === undefined ? 0 : performance.now() - sentAt);
  const connecting = connect({
    ...options,
    authenticator: [noteTime, ...[options.authenticator ?? []].flat()],
    reconnect: false,
    ignoreClusterUpdates: true,
    timeout: timeoutMs,
  });
  try {
    // The time-out of nats.js leaves out DNS, and starts again for each address of a name.
    const connection = await within(timeoutMs, connecting);
    if (connection) return { outcome: "admitted", ms: elapsed(), connection };
    connecting.then((late) => late.close()).catch(() => {});
  } catch (error) {
    const failed = { ms: elapsed(), error: errorText(error) };
    if (!(error instanceof Error && error.name === "TimeoutError")) {
      if (sentAt === undefined) return { outcome: "unreachable", ...failed };
      const refused = error instanceof AuthorizationError || /^'?authentication/i.test(failed.error);
      return { outcome: refused ? "refused" : "dropped", ...failed };
    }
  }
  const error = `no answer in ${timeoutMs / 1000} s`;
  return { outcome: sentAt === undefined ? "unreachable" : "silent", ms: elapsed(), error };
}

export function greetingOf(connection: NatsConnection): Greeting | undefined {
  return GREETING.safeParse(connection.info).data;
}

/** nats.js keeps the greeting to itself when the login fails, which it well may on a server that is too old. */
export async function readGreeting(address: string, timeoutMs: number): Promise<Greeting | undefined> {
  const { hostname, port } = new URL(`nats://${address}`);
  const socket = dial({ host: hostname.replace(/^\[|\]$/g, ""), port: Number(port || 4222) });
  try {
    const [chunk] = await once(socket, "data", { signal: AbortSignal.timeout(timeoutMs) });
    return GREETING.safeParse(parseObject(String(chunk).replace(/^INFO /, ""))).data;
  } catch {
    return undefined;
  } finally {
    socket.destroy();
  }
}

/** What the server says of this connection's user. Nothing if the user may not ask. */
export async function askUserInfo(
  connection: NatsConnection,
  timeoutMs: number,
): Promise<z.infer<typeof USER_INFO> | undefined> {
  try {
    const reply = await connection.request(USER_INFO_SUBJECT, "", { timeout: timeoutMs, noMux: true });
    return USER_INFO.safeParse(parseObject(reply.string())).data;
  } catch {
    return undefined;
  }
}

/** Resolves once the server has dealt with all that was sent, or the time is up. */
export async function settle(connection: NatsConnection, timeoutMs: number): Promise<void> {
  await within(
    timeoutMs,
    connection.flush().catch(() => {}),
  );
}
