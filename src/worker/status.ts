import type { ProviderStatus } from "../identity/identifier.ts";
import { parseObject } from "../nats/encoding.ts";
import type { ItemError } from "../nats/messages.ts";
import type { Bundle } from "../policy/bundle.ts";
import { misconfigured, turnAway } from "./guard.ts";
import type { Fault } from "./secrets.ts";
import type { Visit } from "./visit.ts";

/** Holds one item of a batch, as JSON. Only the Worker can tell whom a sealed request is for. */
export const SAMPLE_HEADER = "nats-edge-auth-sample";

/** The body of `GET /v1/status`. Keys are public NKeys, and absent where the secret is unset or at fault. */
export interface Status {
  /** The bundle's hash. */
  bundle: string;
  mode: Bundle["mode"];
  /** The Worker's clock when the request arrived, in Unix milliseconds. */
  now: number;
  issuer?: string;
  /** Operator mode. */
  callout_account_key?: string;
  xkey?: string;
  decision_api: boolean;
  accounts: { name: string; public_key?: string; signer?: string }[];
  faults: Fault[];
  providers: ProviderStatus[];
  /** Of the request in `SAMPLE_HEADER`, which is opened and not decided. Nothing of its client is told. */
  sample?: { expected_issuer?: string; xkey?: string; error?: ItemError };
}

/** `GET /healthz`. Providers have no say in it: one provider's outage is no reason to take the Worker out of service. */
export function health(visit: Visit): Response {
  return visit.secrets.faults.length > 0 ? misconfigured(visit) : Response.json({ status: "ok" });
}

/** `GET /v1/status`. It needs no secret but the relay's token, so that it can name the others' faults. */
export async function status(visit: Visit): Promise<Response> {
  const { bundle, secrets } = visit;
  const refusal = turnAway(visit, secrets.relayTokens, "RELAY_TOKEN");
  if (refusal) return refusal;

  const now = visit.now();
  const probes = await Promise.all(bundle.providers.map(({ name }) => visit.identity.probe(name)));
  const body: Status = {
    bundle: bundle.hash,
    mode: bundle.mode,
    now,
    issuer: secrets.issuer?.publicKey,
    callout_account_key: bundle.calloutAccountKey,
    xkey: secrets.xkey?.publicKey,
    decision_api: Boolean(secrets.apiTokens?.length),
    accounts: Object.entries(bundle.accounts).map(([name, { publicKey }]) => ({
      name,
      public_key: publicKey,
      signer: secrets.signers.get(name)?.publicKey,
    })),
    faults: secrets.faults,
    providers: probes.filter((probe) => probe !== undefined),
    sample: await openSample(visit),
  };
  return Response.json(body);
}

async function openSample({ request, secrets }: Visit): Promise<Status["sample"]> {
  const item = request.headers.get(SAMPLE_HEADER);
  if (item === null || !secrets.openRequest) return undefined;
  const opened = await secrets.openRequest(parseObject(item));
  return typeof opened === "string"
    ? { error: opened }
    : { expected_issuer: opened.expectedIssuer, xkey: opened.sealedFor };
}
