import { once } from "node:events";
import { type IncomingMessage, request } from "node:http";
import { z } from "zod";
import { parseObject } from "../../../nats/encoding.ts";
import type { CalloutItem } from "../../../nats/messages.ts";
import { errorText } from "../../../relay/log.ts";
import { current, type WorkerOptions } from "../../../relay/options.ts";
import { parseTokens } from "../../../relay/worker-client.ts";
import { openTransport, parseWorkerUrl } from "../../../relay/worker-transport.ts";
import { SAMPLE_HEADER } from "../../../worker/status.ts";
import type { Offset } from "./server.ts";

const MAX_ANSWER_BYTES = 8 * 1024 * 1024;
/** A request without credentials is far smaller. */
const MAX_SAMPLE_LENGTH = 8 * 1024;

const text = z.string().optional();

/** The Worker's `Status`, with its codes as any text: a newer Worker may have more. */
const STATUS = z.object({
  bundle: z.string(),
  mode: z.enum(["config", "operator"]),
  now: z.number(),
  issuer: text,
  callout_account_key: text,
  xkey: text,
  accounts: z.array(z.object({ name: z.string(), public_key: text, signer: text })),
  faults: z.array(z.object({ secret: z.string(), problem: z.string() })),
  providers: z.array(
    z.object({ provider: z.string(), ok: z.boolean(), age: z.number().optional(), reason: text, detail: text }),
  ),
  sample: z.object({ expected_issuer: text, xkey: text, error: text }).optional(),
});

export type WorkerStatus = z.infer<typeof STATUS>;

export type WorkerReply =
  | { kind: "status"; status: WorkerStatus; clock: Offset }
  /** `foreign`: something answered, and it was not our Worker. */
  | { kind: "unreachable" | "silent" | "foreign" | "unauthorized" | "misconfigured"; detail: string };

export type WorkerEvidence = WorkerReply & { url: string };

/** The base URL, as the relay names it. It throws a `RelayConfigError`. */
export function workerUrl(given: string, options: WorkerOptions): string {
  const url = parseWorkerUrl(given, options.allowHttp);
  return url.origin + url.pathname.replace(/\/+$/, "");
}

/** `GET /v1/status`, by the relay's own route: its proxy, authorities, headers and each of its tokens. */
export async function askWorker(
  url: string,
  options: WorkerOptions,
  timeoutMs: number,
  sample?: CalloutItem,
): Promise<WorkerEvidence> {
  const transport = openTransport(new URL(url), options);
  const signal = AbortSignal.timeout(timeoutMs);
  const fits = sample && sample.payload.length <= MAX_SAMPLE_LENGTH;
  const headers = {
    "user-agent": "nats-edge-auth-doctor",
    ...options.headers,
    ...(fits && { [SAMPLE_HEADER]: JSON.stringify(sample) }),
  };
  const path = new URL(`${url}/v1/status`).pathname;
  let reply: WorkerReply = { kind: "unauthorized", detail: "" };
  try {
    for (const token of parseTokens(current(options.token))) {
      const asked = Date.now();
      const call = request({
        ...transport.target,
        path,
        signal,
        headers: { ...headers, authorization: `Bearer ${token}` },
      });
      // An abort in the middle of the body is reported here as well as by the body.
      call.on("error", () => {}).end();
      const [response] = await once(call, "response", { signal });
      reply = await readReply(response, asked);
      if (reply.kind !== "unauthorized") break;
    }
  } catch (error) {
    reply = signal.aborted
      ? { kind: "silent", detail: `no answer in ${timeoutMs / 1000} s` }
      : { kind: "unreachable", detail: errorText(error) };
  } finally {
    transport.close();
  }
  return { url, ...reply };
}

/** Quotes nothing of a stranger's body, which a proxy may fill with our own headers. */
async function readReply(response: IncomingMessage, asked: number): Promise<WorkerReply> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of response) {
    size += chunk.length;
    if (size > MAX_ANSWER_BYTES) break;
    chunks.push(chunk);
  }
  const body = parseObject(Buffer.concat(chunks).toString());
  const detail = `HTTP ${response.statusCode}`;
  const status = response.statusCode === 200 ? STATUS.safeParse(body).data : undefined;
  if (status) return { kind: "status", status, clock: { least: status.now - Date.now(), most: status.now - asked } };
  const error = body?.error;
  return { kind: error === "unauthorized" || error === "misconfigured" ? error : "foreign", detail };
}
