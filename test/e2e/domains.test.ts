// Clients log in at a leaf node with the JetStream domain `edge`. Across its link is a hub with the domain `hub`.
// Both hold streams, buckets and stores of the same names.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, describe, test } from "vitest";
import { connectOnce, freePort, startServer, startStack } from "../support/stack.ts";
import { createAttempts } from "./matrix/attempt.ts";
import { CELLS, expectedOf, tryCells } from "./matrix/cells.ts";
import { clientsOf, createFixtures } from "./matrix/fixtures.ts";
import { GRANTS, titleOf } from "./matrix/grants.ts";
import { CONFIGURATIONS, usersApart } from "./matrix/users.ts";

const grantTitled = (title) => GRANTS.find((grant) => titleOf(grant) === title);

const REMOTE = [
  "allow js.pull on js:ORDERS:worker",
  "allow js.manage on js:ORDERS",
  "allow kv.edit on kv:config:app.>",
  "allow kv.edit on kv:config; deny kv.edit on kv:config:app.name",
  "allow kv.manage on kv:config",
  "allow obj.read on obj:files",
  "allow obj.manage on obj:files",
].map((title) => ({ title, domain: "hub", reaches: "hub" }));

const ROWS = [
  ...REMOTE,
  { title: "allow js.consume on js:ORDERS:*", reaches: "edge" },
  { title: "allow kv.edit on kv:config; deny kv.edit on kv:config:app.name", reaches: "edge" },
  // The server drops its own domain from a subject before it checks.
  { title: "allow kv.edit on kv:config:app.>", domain: "edge", reaches: "nothing" },
].map((row, n) => ({ ...row, n, grant: grantTitled(row.title) }));

/** An ack names no domain, so it is not refused elsewhere. Writes to `$KV.` do not cross a link, so none is seen. */
const applies = ({ operation }, domain, reaches) =>
  operation === "ack what another pulled"
    ? domain === reaches
    : operation !== "subscribe to writes" || domain === "edge";

describe.each(CONFIGURATIONS)("domains on $title", ({ serverVersion: version, serverConfig = "" }) => {
  let store;
  let hub;
  let stack;

  beforeAll(async () => {
    store = mkdtempSync(join(tmpdir(), "nats-edge-auth-test-"));
    const port = await freePort();
    const accounts = ROWS.map(({ n }) => `A${n}: { jetstream: enabled, users: [{ user: a${n}, password: link }] }`);
    hub = await startServer({
      version,
      config: `
        server_name: hub
        ${serverConfig}
        jetstream: { domain: hub, store_dir: "${store}" }
        leafnodes: { listen: "127.0.0.1:${port}" }
        accounts: { ${accounts.join(", ")} }`,
    });
    const remotes = ROWS.map(({ n }) => `{ url: "nats://a${n}:link@127.0.0.1:${port}", account: A${n} }`);
    stack = await startStack({
      policies: usersApart(
        ROWS.map(({ grant, domain }) => ({ statements: grant.statements.map((each) => ({ ...each, domain })) })),
      ),
      serverVersion: version,
      jetstream: { domain: "edge" },
      serverConfig: `server_name: edge\n${serverConfig}\nleafnodes: { remotes: [${remotes.join(", ")}] }`,
    });
  });

  afterAll(async () => {
    await stack?.stop();
    await hub?.stop();
    rmSync(store, { recursive: true, force: true });
  });

  test.concurrent.for(ROWS)(
    "$title with domain $domain reaches $reaches",
    async ({ n, grant, reaches }, { expect, onTestFinished }) => {
      const atHub = await connectOnce({ servers: hub.url, user: `a${n}`, pass: "link" });
      onTestFinished(() => atHub.close());
      const atEdge = await stack.admin(`A${n}`);
      const across = await clientsOf(atEdge, { domain: "hub" });
      await expect.poll(() => across.jsm.getAccountInfo().then((info) => info.domain)).toBe("hub");

      const type = grant.statements[0].resources[0].split(":")[0];
      const cells = CELLS.filter(({ target }) => target === "account" || target.startsWith(`${type}:`));
      const token = await stack.token({ sub: `u${n}` });
      // One domain at a time: streams of the same name in both would each take a plain publish.
      for (const [name, connection] of Object.entries({ hub: atHub, edge: atEdge })) {
        const admin = await clientsOf(connection);
        await createFixtures(admin);
        const granted = name === reaches ? expectedOf(grant) : [];
        const tried = cells.filter((cell) => applies(cell, name, reaches));
        const attempt = createAttempts(() => stack.connect(token), { domain: name });
        expect((await tryCells(tried, granted, attempt, admin)).wrong, name).toEqual([]);
        for await (const stream of admin.jsm.streams.names()) await admin.jsm.streams.delete(stream);
      }
    },
  );
});
