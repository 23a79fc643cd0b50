import type { Evidence } from "../evidence.ts";
import { broken, eachWorker, type Finding, ok, unchecked, warning, worst } from "../finding.ts";
import type { Inside } from "../gather/server.ts";
import type { RelayReport } from "../gather/watch.ts";

/** Seconds between the server's clock and the Worker's. Tokens often live for only five minutes. */
const SKEW = { warning: 5, broken: 30 } as const;

/** A running relay may have other settings, or another network, than this command. */
function relayComplaints({ inside }: Evidence): RelayReport["workers"] {
  return inside?.relays.flatMap((relay) => relay.workers.filter(({ error }) => error !== undefined)) ?? [];
}

function isTokenRefusal({ detail }: RelayReport["workers"][number]): boolean {
  return detail === "HTTP 401";
}

export function checkWorker(evidence: Evidence): Finding {
  const own = evidence.workers.map((worker) => {
    if (worker.kind === "unreachable" || worker.kind === "silent") {
      return broken(
        `${worker.url}: ${worker.detail}`,
        "Deploy or start the Worker, or correct WORKER_URL, HTTPS_PROXY or WORKER_CA.",
      );
    }
    if (worker.kind !== "foreign") return ok(`${worker.url} answers`);
    return broken(
      `${worker.url}/v1/status gives ${worker.detail}, and not the Worker's answer`,
      "Correct WORKER_URL, with the path that the Worker is mounted at. Behind Cloudflare Access, set CF_ACCESS_CLIENT_ID and its secret.",
    );
  });
  // A Worker with a secret at fault answers its relays 503, which is for `secrets` to name.
  const unwell = evidence.workers.filter((worker) => worker.kind !== "status" || worker.status.faults.length > 0);
  const theirs = relayComplaints(evidence)
    .filter((complaint) => !isTokenRefusal(complaint) && !unwell.some(({ url }) => url === complaint.url))
    .map(({ url, error, detail }) =>
      broken(
        `a running relay finds ${url} ${error} (${detail})`,
        "Check that relay's WORKER_URL, and the way out of its host.",
      ),
    );
  return worst([...own, ...theirs]);
}

export function checkRelayToken(evidence: Evidence): Finding {
  const own = evidence.workers.map(({ kind, url }) => {
    if (kind === "status") return ok("the Worker takes RELAY_TOKEN");
    if (kind === "unauthorized")
      return broken(`${url} refuses RELAY_TOKEN`, "Give the relay and the Worker the same RELAY_TOKEN.");
    return unchecked(`${url} did not judge it`);
  });
  const theirs = relayComplaints(evidence)
    .filter(
      (complaint) =>
        isTokenRefusal(complaint) &&
        !evidence.workers.some(({ kind, url }) => kind === "unauthorized" && url === complaint.url),
    )
    .map(({ url }) =>
      broken(`${url} refuses the token of a running relay`, "Restart that relay with the Worker's RELAY_TOKEN."),
    );
  return worst([...own, ...theirs]);
}

export function checkSecrets(evidence: Evidence): Finding {
  const fix = "Set it with `wrangler secret put`, or in the environment of `serve`.";
  const tokenless = evidence.workers
    .filter(({ kind }) => kind === "misconfigured")
    .map(({ url }) => broken(`the RELAY_TOKEN of ${url} is not set, or is under 32 characters`, fix));
  const named = eachWorker(evidence, ({ faults }) =>
    faults.length === 0
      ? ok("the Worker can use all its secrets")
      : broken(faults.map(({ secret, problem }) => `${secret} ${problem}`).join("; "), fix),
  );
  return worst([...tokenless, named]);
}

export function checkMode({ mode }: Inside, evidence: Evidence): Finding {
  return eachWorker(evidence, (status) =>
    status.mode === mode
      ? ok(`the server and the Worker are in ${mode} mode`)
      : broken(
          `the server is in ${mode} mode, and the Worker in ${status.mode} mode`,
          `Set nats.mode to ${mode} in the policies, and deploy.`,
        ),
  );
}

export function checkProviders(evidence: Evidence): Finding {
  return eachWorker(evidence, ({ providers }) => {
    if (providers.length === 0) return ok("the policies have no provider");
    return worst(
      providers.map(({ provider, ok: hasKeys, age, reason, detail }) => {
        const cause = `${reason}${detail === undefined ? "" : ` (${detail})`}`;
        const fix = "Look the code up in docs/reason-codes.md.";
        if (!hasKeys) return broken(`the Worker has no keys of ${provider}: ${cause}`, fix);
        if (reason !== undefined) return warning(`the Worker serves ${provider} from keys ${age} s old: ${cause}`, fix);
        return ok(`the Worker has the keys of ${provider}${age === undefined ? "" : `, fetched ${age} s ago`}`);
      }),
    );
  });
}

export function checkClock({ clock: server }: Inside, evidence: Evidence): Finding {
  if (!server) return unchecked("the relay's user may not ask the server's time");
  return eachWorker(evidence, (_, worker) => {
    // Only what the delays of the two calls cannot explain.
    const ahead = (server.least - worker.most) / 1000;
    const skew = Math.max(0, ahead, (worker.least - server.most) / 1000);
    if (skew <= SKEW.warning) return ok("the server's clock and the Worker's agree");
    const effect =
      ahead > 0
        ? "ahead of the Worker's, so sessions end early"
        : "behind the Worker's, so sessions outlast their tokens";
    return (skew > SKEW.broken ? broken : warning)(
      `the server's clock is ${Math.round(skew)} s ${effect}`,
      "Run NTP on the NATS host, and on the host of `serve`.",
    );
  });
}

export function checkBundle(evidence: Evidence): Finding {
  const { policies } = evidence.inputs;
  if ("missing" in policies) return unchecked(policies.missing);
  return eachWorker(evidence, ({ bundle }) =>
    bundle === policies.hash
      ? ok(`the Worker runs the local policies, ${bundle}`)
      : broken(
          `the Worker runs bundle ${bundle}, and the local policies give ${policies.hash}`,
          "Deploy, or check out what was deployed. Variables that the policies read must be as they were for the build.",
        ),
  );
}
