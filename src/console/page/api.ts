import { useCallback, useEffect, useRef, useState } from "preact/hooks";
import type { Overview } from "../overview.ts";
import { isRefusal, type Refusal, refuse } from "../refusal.ts";
import type { Requests } from "../requests.ts";
import type { Answers } from "../routes.ts";

const TYPING_PAUSE_MS = 120;
const POLL_MS = 2000;

export async function call<Route extends keyof Answers>(
  route: Route,
  request: Requests[Route],
): Promise<Answers[Route] | Refusal> {
  try {
    const headers = { "content-type": "application/json" };
    const response = await fetch(`api/${route}`, { method: "POST", headers, body: JSON.stringify(request) });
    return await response.json();
  } catch {
    return refuse("internal_error", "The console does not answer. Is `nats-edge-auth console` still running?");
  }
}

export interface Asked<Answer> {
  /** While `busy`, the answer to an earlier request. */
  answer: Answer | Refusal | undefined;
  busy: boolean;
}

/** Asks again whenever the request or the folder's revision changes. */
export function useAnswer<Route extends keyof Answers>(
  route: Route,
  request: Requests[Route] | undefined,
  revision = "",
): Asked<Answers[Route]> {
  const key = JSON.stringify([request, revision]);
  const [last, setLast] = useState<{ key: string; answer: Answers[Route] | Refusal }>();
  useEffect(() => {
    if (!request) return setLast(undefined);
    let isWanted = true;
    const ask = async (): Promise<void> => {
      const answer = await call(route, request);
      if (isWanted) setLast({ key, answer });
    };
    const timer = setTimeout(ask, last ? TYPING_PAUSE_MS : 0);
    return () => {
      isWanted = false;
      clearTimeout(timer);
    };
  }, [key]);
  return { answer: request && last?.answer, busy: request !== undefined && last?.key !== key };
}

/** The folder, kept in step with the disk while the page is in sight. */
export function useOverview(): { overview?: Overview; failure?: Refusal; refresh: () => Promise<void> } {
  const [overview, setOverview] = useState<Overview>();
  const [failure, setFailure] = useState<Refusal>();
  const known = useRef<string | undefined>(undefined);
  const refresh = useCallback(async (): Promise<void> => {
    const answer = await call("overview", { known: known.current });
    setFailure(isRefusal(answer) ? answer : undefined);
    if (isRefusal(answer) || !answer.overview) return;
    known.current = answer.overview.revision;
    setOverview(answer.overview);
  }, []);
  useEffect(() => {
    const poll = async (): Promise<void> => {
      if (!document.hidden || known.current === undefined) await refresh();
      setTimeout(poll, POLL_MS);
    };
    poll();
  }, []);
  return { overview, failure, refresh };
}
