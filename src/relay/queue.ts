import type { Request } from "./request.ts";

const MAX_QUEUE_BYTES = 16 * 1024 * 1024;

export interface Queue {
  readonly length: number;
  push(request: Request): void;
  /** Sheds, from the old end, the requests that an answer taking `latency` ms would not reach in time. */
  shedHopeless(now: number, latency: number): void;
  /** Removes a batch, which is never empty unless the queue is. */
  take(now: number, maxItems: number, maxBytes: number): Request[];
}

export function createQueue(maxLength: number, shed: (request: Request) => void): Queue {
  const requests: Request[] = [];
  let bytes = 0;

  function remove(end: "oldest" | "newest"): Request | undefined {
    const request = end === "oldest" ? requests.shift() : requests.pop();
    bytes -= request?.item.length ?? 0;
    return request;
  }

  function shedWhile(condition: (oldest: Request) => boolean): void {
    for (let oldest = requests[0]; oldest && condition(oldest); oldest = requests[0]) {
      remove("oldest");
      shed(oldest);
    }
  }

  return {
    get length(): number {
      return requests.length;
    },

    push(request: Request): void {
      requests.push(request);
      bytes += request.item.length;
      if (requests.length > maxLength || bytes > MAX_QUEUE_BYTES) {
        shedWhile(() => requests.length > maxLength || bytes > MAX_QUEUE_BYTES);
      }
    },

    shedHopeless(now: number, latency: number): void {
      // A fresh request is always tried, or one bad estimate would never be corrected.
      shedWhile(({ arrived, deadline }) => deadline - now <= Math.min(latency, (deadline - arrived) * 0.6));
    },

    take(now: number, maxItems: number, maxBytes: number): Request[] {
      const oldest = requests[0];
      // Served in order, a standing queue sends every request at the edge of its deadline, where any hitch wastes
      // the Worker's effort. So once it stands, the newest go first.
      const standing = oldest !== undefined && now - oldest.arrived > (oldest.deadline - oldest.arrived) / 4;
      const batch: Request[] = [];
      let size = 0;
      while (batch.length < maxItems) {
        const next = requests.at(standing ? -1 : 0);
        if (!next) break;
        // One more byte for the comma.
        size += next.item.length + 1;
        if (size > maxBytes && batch.length > 0) break;
        remove(standing ? "newest" : "oldest");
        batch.push(next);
      }
      return batch;
    },
  };
}
