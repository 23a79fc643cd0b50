import type { z } from "zod";
import type { Environment } from "../compiler/environment.ts";
import { compileExpression, type ExprProblem } from "../compiler/expr/compile.ts";
import { readFolder } from "../compiler/folder.ts";
import { prepareWrites, type Write, writeAll } from "./edit/write.ts";
import { type Overview, overviewOf } from "./overview.ts";
import { type Plan, plan, type Review, review } from "./proposal.ts";
import { isRefusal, type Refusal, refuse } from "./refusal.ts";
import { type Edit, type Proposal, REQUESTS, type Requests } from "./requests.ts";
import { type RightsPage, type Row, rowsOf, searchRights } from "./rights.ts";
import { type Simulation, simulate } from "./simulate.ts";
import { type Compiling, compiles, errorsOf, revisionOf, type Snapshot, takeSnapshot } from "./snapshot.ts";

export interface Answers {
  /** Empty when the folder is still at the revision that the page knows. */
  overview: { overview?: Overview };
  simulate: Simulation;
  expression: { problems: ExprProblem[] };
  rights: RightsPage;
  review: Review;
  save: { written: string[] };
}

interface Prepared {
  planned: Plan;
  writes: Write[];
}

export type Route = (body: unknown) => Promise<object>;

function route<Request, Answer extends object>(
  schema: z.ZodType<Request>,
  answer: (request: Request) => Promise<Answer | Refusal>,
): (body: unknown) => Promise<Answer | Refusal> {
  return async (body) => {
    const { data, error } = schema.safeParse(body);
    if (!error) return await answer(data);
    const [issue] = error.issues;
    return refuse("bad_request", `The request is not valid at \`${issue?.path.join(".")}\`: ${issue?.message}.`);
  };
}

/** Keeps the last value, as the page asks about the same thing many times in a row. */
function lastValue<T>(): (key: string, make: () => T) => T {
  let last: { key: string; value: T } | undefined;
  return (key, make) => {
    if (last?.key !== key) last = { key, value: make() };
    return last.value;
  };
}

/** The files are the only state: every request reads them, and compiles them again if they have changed. */
export function createRoutes(
  dir: string,
  env: Environment,
): { [Name in keyof Answers]: (body: unknown) => Promise<Answers[Name] | Refusal> } {
  const lastSnapshot = lastValue<Snapshot>();
  const lastRows = lastValue<Row[]>();
  const lastDraft = lastValue<Plan | Refusal>();
  let saving: Promise<unknown> = Promise.resolve();

  const read = async (): Promise<Snapshot> => {
    const folder = await readFolder(dir);
    return lastSnapshot(revisionOf(folder), () => takeSnapshot(folder, env));
  };
  const withPolicies = async <T>(work: (snapshot: Compiling) => T | Promise<T>): Promise<T | Refusal> => {
    const snapshot = await read();
    if (compiles(snapshot)) return await work(snapshot);
    return refuse("does_not_compile", "The files on disk do not compile. Mend them first.", errorsOf(snapshot));
  };
  const drafted = (snapshot: Compiling, edits: Edit[]): Plan | Refusal =>
    lastDraft(JSON.stringify([snapshot.revision, edits]), () => plan(snapshot, { edits }, env, Date.now()));
  const prepare = async (snapshot: Compiling, proposal: Proposal): Promise<Prepared | Refusal> => {
    const planned = proposal.test ? plan(snapshot, proposal, env, Date.now()) : drafted(snapshot, proposal.edits);
    if (isRefusal(planned)) return planned;
    const writes = await prepareWrites(dir, planned.changes);
    return isRefusal(writes) ? writes : { planned, writes };
  };
  const save = async ({ proposal, revision }: Requests["save"]): Promise<Answers["save"] | Refusal> => {
    const snapshot = await read();
    if (snapshot.revision !== revision || !compiles(snapshot)) {
      return refuse("changed_on_disk", "The policy files have changed on disk since this review. Nothing was written.");
    }
    const prepared = await prepare(snapshot, proposal);
    if (isRefusal(prepared)) return prepared;
    return (await writeAll(prepared.writes)) ?? { written: prepared.writes.map(({ path }) => path) };
  };

  return {
    overview: route(REQUESTS.overview, async ({ known }) => {
      const snapshot = await read();
      return snapshot.revision === known ? {} : { overview: overviewOf(dir, snapshot) };
    }),
    simulate: route(REQUESTS.simulate, ({ login, questions, edits }) =>
      withPolicies((snapshot) => {
        const planned = edits.length > 0 ? drafted(snapshot, edits) : { after: snapshot };
        return isRefusal(planned) ? planned : simulate(planned.after.bundle, login, questions, Date.now());
      }),
    ),
    expression: route(REQUESTS.expression, async ({ source }) => ({ problems: compileExpression(source).problems })),
    rights: route(REQUESTS.rights, (request) =>
      withPolicies(({ revision, bundle }) =>
        searchRights(
          lastRows(revision, () => rowsOf(bundle)),
          request,
        ),
      ),
    ),
    review: route(REQUESTS.review, (proposal) =>
      withPolicies(async (snapshot) => {
        const prepared = await prepare(snapshot, proposal);
        return isRefusal(prepared) ? prepared : review(prepared.planned, Date.now());
      }),
    ),
    // One at a time, so that of two saves from the same revision the second sees the first.
    save: route(REQUESTS.save, (request) => {
      const saved = saving.then(() => save(request));
      saving = saved.catch(() => undefined);
      return saved;
    }),
  };
}
