// Subjects and queue names as sets. Every pattern here has passed `subjectFault`, so `*` and `>` are whole tokens.

const STAR = 42;
const REST = 62;

/** Why this is no subject or pattern, if it is none. */
export function subjectFault(subject: string): string | undefined {
  if (subject === "") return "it is empty";
  if (/[\s\p{Cc}\p{Cf}\p{Cs}]/u.test(subject)) return "it holds white space or an invisible character";
  const tokens = subject.split(".");
  if (tokens.includes("")) return "it has an empty token: a dot at either end, or two in a row";
  if (tokens.some((token) => token.length > 1 && /[*>]/.test(token))) {
    return "a wildcard must be a whole token, as in `orders.*`";
  }
  return tokens.slice(0, -1).includes(">") ? "`>` may only be the last token" : undefined;
}

export function depth(subject: string): number {
  return subject.split(".").length;
}

function tokenEnd(subject: string, from: number): number {
  const dot = subject.indexOf(".", from);
  return dot < 0 ? subject.length : dot;
}

/** Whether `wide` matches every subject that `narrow` does. */
export function covers(wide: string, narrow: string): boolean {
  let w = 0;
  let n = 0;
  for (; w < wide.length && n < narrow.length; w++) {
    const char = wide.charCodeAt(w);
    if (char === REST) return true;
    if (char !== STAR) {
      if (char !== narrow.charCodeAt(n++)) return false;
    } else if (narrow.charCodeAt(n) === REST) return false;
    else n = tokenEnd(narrow, n);
  }
  return w === wide.length && n === narrow.length;
}

/** Whether some subject matches both. */
export function overlaps(a: string, b: string): boolean {
  let i = 0;
  let j = 0;
  while (i < a.length && j < b.length) {
    const x = a.charCodeAt(i++);
    const y = b.charCodeAt(j++);
    if (x === REST || y === REST) return true;
    if (x === STAR || y === STAR) {
      i = tokenEnd(a, i);
      j = tokenEnd(b, j);
    } else if (x !== y) return false;
  }
  return i === a.length && j === b.length;
}

/** The pattern for the subjects that match both, if any do. */
export function intersect(a: string, b: string): string | undefined {
  if (!overlaps(a, b)) return undefined;
  const left = a.split(".");
  const right = b.split(".");
  const both: string[] = [];
  for (const [i, token] of left.entries()) {
    const other = right[i] ?? token;
    if (token === ">") return [...both, ...right.slice(i)].join(".");
    if (other === ">") return [...both, ...left.slice(i)].join(".");
    both.push(token === "*" ? other : token);
  }
  return both.join(".");
}

/** The same set of subjects, sorted, with no entry that another covers. */
export function removeCovered(subjects: readonly string[]): string[] {
  if (subjects.length < 2) return [...subjects];
  const sorted: (string | undefined)[] = subjects.toSorted();
  for (let i = 0; i < sorted.length; i++) {
    const wide = sorted[i];
    if (wide === undefined) continue;
    const star = wide.indexOf("*");
    const literal = star >= 0 ? star : wide.endsWith(">") ? wide.length - 1 : -1;
    if (literal < 0) {
      if (wide === sorted[i + 1]) sorted[i] = undefined;
      continue;
    }
    // All that a pattern covers starts with its literal part, and so is next to it in sorted order.
    const prefix = wide.slice(0, literal);
    for (let step = -1; step <= 1; step += 2) {
      for (let j = i + step; j >= 0 && j < sorted.length; j += step) {
        const other = sorted[j];
        if (other === undefined) continue;
        if (!other.startsWith(prefix)) break;
        if (covers(wide, other)) sorted[j] = undefined;
      }
    }
  }
  return sorted.filter((subject) => subject !== undefined);
}

/** An entry of a subscribe list. */
export interface Subscription {
  subject: string;
  queue?: string;
}

export function parseSubscription(entry: string): Subscription {
  const space = entry.indexOf(" ");
  return space < 0 ? { subject: entry } : { subject: entry.slice(0, space), queue: entry.slice(space + 1) };
}

export function formatSubscription({ subject, queue }: Subscription): string {
  return queue === undefined ? subject : `${subject} ${queue}`;
}

/** An entry with no queue stands for every queue. */
export function coversSubscription(wide: Subscription, narrow: Subscription): boolean {
  if (!covers(wide.subject, narrow.subject)) return false;
  return wide.queue === undefined || (narrow.queue !== undefined && covers(wide.queue, narrow.queue));
}
