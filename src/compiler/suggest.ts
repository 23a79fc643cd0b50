import { distance } from "fastest-levenshtein";

/** Past this, a word is no slip of a name, and comparing it with every candidate would be slow. */
const LONGEST_WORD = 200;

/** The candidate that `word` is most likely a slip of. */
export function suggest(word: string, candidates: Iterable<string>): string | undefined {
  if (word.length > LONGEST_WORD) return undefined;
  const typed = word.toLowerCase();
  let best: string | undefined;
  let least = Math.max(typed.length > 3 ? 2 : 1, Math.floor(typed.length / 3)) + 1;
  for (const candidate of candidates) {
    const apart = distance(typed, candidate.toLowerCase());
    if (apart < least) [best, least] = [candidate, apart];
  }
  return best;
}

/** Help for an unknown name: the likely one, else the choices if they are few. */
export function didYouMean(word: string, candidates: Iterable<string>): string | undefined {
  const all = [...candidates];
  const likely = suggest(word, all);
  if (likely !== undefined) return `did you mean \`${likely}\`?`;
  return all.length > 0 && all.length <= 20 ? `expected one of: ${all.join(", ")}` : undefined;
}
