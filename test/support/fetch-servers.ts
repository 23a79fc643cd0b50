import { natsBinary, SERVER_VERSIONS } from "./stack/processes.ts";

/** On an empty cache this builds the servers, which takes longer than one test may. */
export async function setup() {
  for (const version of SERVER_VERSIONS) await natsBinary(version);
}
