import { type Rehearsal, rehearse } from "./gather/rehearsal.ts";
import { gatherServer, type ServerEvidence } from "./gather/server.ts";
import { askWorker, type WorkerEvidence, workerUrl } from "./gather/worker.ts";
import type { Inputs } from "./inputs.ts";

/** All that is learnt over the network. The checks only read it. */
export interface Evidence extends ServerEvidence {
  inputs: Inputs;
  workers: WorkerEvidence[];
  rehearsal?: Rehearsal;
}

export async function gather(inputs: Inputs): Promise<Evidence> {
  const { relay, timeoutMs } = inputs;
  const urls = relay.worker.urls.map((url) => workerUrl(url, relay.worker));
  const [server, firstReplies] = await Promise.all([
    gatherServer(inputs),
    Promise.all(urls.map((url) => askWorker(url, relay.worker, timeoutMs))),
  ]);

  const { sample, greeting, trials } = server.inside ?? {};
  const withSample = (worker: WorkerEvidence): WorkerEvidence | Promise<WorkerEvidence> =>
    worker.kind === "status" && sample?.sealed ? askWorker(worker.url, relay.worker, timeoutMs, sample.item) : worker;
  const answering = firstReplies.find((worker) => worker.kind === "status");
  const unexplained = trials?.token && !trials.token.verdict;
  const [workers, rehearsal] = await Promise.all([
    Promise.all(firstReplies.map(withSample)),
    unexplained && answering ? rehearse(answering, greeting, inputs) : undefined,
  ]);
  return { ...server, inputs, workers, rehearsal };
}
