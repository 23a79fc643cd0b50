// The server tells an admitted client little, and tells a narrow relay user nothing of a refusal. So the user's
// token is put to the Worker once more, in a request of our own, for a key that is thrown away.
import { createCurve, createServer, createUser } from "nkeys.js";
import { z } from "zod";
import { within } from "../../../identity/flights.ts";
import { decodeJwt } from "../../../nats/jwt.ts";
import type { CalloutItem } from "../../../nats/messages.ts";
import { type Answer, createWorkerClient, encodeBatch } from "../../../relay/worker-client.ts";
import type { Inputs } from "../inputs.ts";
import type { Greeting } from "./attempt.ts";
import { CLIENT_NAME } from "./server.ts";
import type { WorkerStatus } from "./worker.ts";

/** `expires` is in Unix seconds. `refusal` is the code and the id, as the server would log them. */
export type Rehearsal = { userId: string; account: string; expires: number } | { refusal: string };

const RESPONSE = z.object({ nats: z.object({ jwt: z.string().optional(), error: z.string().optional() }) });
const USER = z.object({ name: z.string(), aud: z.string(), exp: z.number() });

export async function rehearse(
  worker: { url: string; status: WorkerStatus },
  greeting: Greeting | undefined,
  { token, relay, timeoutMs }: Inputs,
): Promise<Rehearsal | undefined> {
  const { xkey } = worker.status;
  const curve = createCurve();
  const jwt = requestJwt(token, greeting);
  const item: CalloutItem = xkey
    ? { payload: Buffer.from(curve.seal(Buffer.from(jwt), xkey)).toString("base64"), xkey: curve.getPublicKey() }
    : { payload: jwt };

  const client = createWorkerClient(worker.url, relay.worker);
  let abort = (): void => {};
  const answering = new Promise<Answer>((resolve) => {
    abort = client.send(encodeBatch([Buffer.from(JSON.stringify(item))]), 1, resolve).abort;
  });
  const answer = await within(timeoutMs, answering);
  abort();
  client.close();

  const [result] = answer?.ok ? answer.results : [];
  if (!result || "error" in result) return undefined;
  const opened = xkey ? curve.open(Buffer.from(result.payload, "base64"), xkey) : Buffer.from(result.payload);
  const nats = RESPONSE.safeParse(decodeJwt(Buffer.from(opened ?? []).toString())?.claims).data?.nats;
  if (nats?.error) return { refusal: nats.error };
  const user = USER.safeParse(decodeJwt(nats?.jwt ?? "")?.claims).data;
  return user && { userId: user.name, account: user.aud, expires: user.exp };
}

/** As the real server would describe us, so that the policies see the same connection. */
function requestJwt(token: string | undefined, greeting: Greeting | undefined): string {
  const server = createServer();
  const id = server.getPublicKey();
  const claims = {
    iss: id,
    aud: "nats-authorization-request",
    nats: {
      type: "authorization_request",
      server_id: { id, name: greeting?.server_name, version: greeting?.version, cluster: greeting?.cluster },
      user_nkey: createUser().getPublicKey(),
      client_info: { host: greeting?.client_ip, name: CLIENT_NAME, kind: "Client", type: "nats" },
      connect_opts: { auth_token: token },
    },
  };
  const signed = [{ typ: "JWT", alg: "ed25519-nkey" }, claims]
    .map((part) => Buffer.from(JSON.stringify(part)).toString("base64url"))
    .join(".");
  return `${signed}.${Buffer.from(server.sign(Buffer.from(signed))).toString("base64url")}`;
}
