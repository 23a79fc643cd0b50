import { randomBytes } from "node:crypto";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, describe, test } from "vitest";
import { startStack } from "../../support/stack.ts";
import { clientsOf, createFixtures } from "./fixtures.ts";
import { NATS_CLI_VERSION, natsCli, runNats } from "./go-cli.ts";
import { CONFIGURATIONS, usersApart } from "./users.ts";

const REFUSED = Symbol("refused");

// With a window this small, the server waits for the client to acknowledge each chunk.
const backUpAndRestore = (stream) => [
  [`backup stream ${stream} saved --no-progress --chunk-size 64KB --window-size 64KB`, /Received/],
  [`stream rm ${stream} --force`, /^$/],
  ["backup restore stream saved --no-progress", /Restored stream/],
];

/** For each action and resource, commands in order, each with what it must print and any exit status but 0. */
const SESSIONS = {
  "nats.pub nats:orders.new": [
    ["pub orders.new hello", /Published 5 bytes/],
    ["request orders.new hello", /answer/],
    ["pub orders.new2 hello", REFUSED],
    ["sub orders.new", REFUSED],
  ],
  "nats.sub nats:ticks:workers": [
    ["sub ticks --queue workers --count 1", /tick-tock/],
    ["sub ticks --queue workers2", REFUSED],
    ["sub ticks", REFUSED],
  ],
  "nats.service nats:ticks": [
    ["reply ticks served --count 1", /tick-tock/, 1],
    ["reply ticks2 served", REFUSED],
    ["pub ticks hello", REFUSED],
  ],
  "js.view js:ORDERS": [
    ["stream info ORDERS --json", /"messages": 2/],
    ["consumer ls ORDERS --names", /worker2/],
    ["consumer info ORDERS worker --json", /"num_pending": 2/],
    ["stream info ORDERS2", REFUSED],
    ["consumer next ORDERS worker", REFUSED],
  ],
  "js.view js:*": [
    ["stream ls --names", /ORDERS2/],
    ["stream get ORDERS 1", REFUSED],
  ],
  "js.pull js:ORDERS:worker": [
    ["consumer next ORDERS worker --ack", /first[\s\S]*Acknowledged/],
    ["consumer next ORDERS worker2", REFUSED],
    ["consumer next ORDERS2 worker", REFUSED],
  ],
  "js.consume js:ORDERS": [
    ["consumer add ORDERS audit --pull --defaults", /audit/],
    ["consumer next ORDERS audit --ack", /first[\s\S]*Acknowledged/],
    ["consumer rm ORDERS audit --force", /^$/],
    ["sub --stream ORDERS --all --count 2", /first[\s\S]*last/],
    ["consumer add ORDERS2 audit --pull --defaults", REFUSED],
    ["stream purge ORDERS --force", REFUSED],
  ],
  "js.manage js:ORDERS": [
    ["stream get ORDERS 1", /first/],
    ["stream edit ORDERS --description changed --force", /changed/],
    ["stream purge ORDERS --force", /Messages: 0/],
    ["stream rm ORDERS --force", /^$/],
    ["stream add ORDERS --subjects in.ORDERS --storage file --defaults", /was created/],
    ["stream rm ORDERS2 --force", REFUSED],
  ],
  "js.manage js:ARCHIVE": [...backUpAndRestore("ARCHIVE"), ["backup stream ORDERS other", REFUSED]],
  "kv.view kv:config": [
    ["kv info config", /Values Stored: 6/],
    ["kv get config app.name", REFUSED],
  ],
  "kv.view kv:*": [["kv ls --names", /config2/]],
  "kv.read kv:config": [
    ["kv get config app.name --raw", /^new/],
    ["kv get config app.name --revision 1 --raw", /^old/],
    ["kv ls config", /apps\.name/],
    ["kv put config app.name newer", REFUSED],
    ["kv get config2 app.name", REFUSED],
  ],
  "kv.edit kv:config:app.name": [
    ["kv put config app.name newer", /newer/],
    ["kv get config app.name --raw", /^newer/],
    ["kv del config app.name --force", /^$/],
    ["kv history config app.name", /old[\s\S]*newer[\s\S]*DELETE/],
    ["kv get config app.name2", REFUSED],
    ["kv put config app.name2 newer", REFUSED],
    ["kv ls config", REFUSED],
  ],
  "kv.manage kv:config": [
    ["kv del config --force", /^$/],
    ["kv add config", /Values Stored: 0/],
    ...backUpAndRestore("KV_config"),
    ["kv del config2 --force", REFUSED],
  ],
  "obj.read obj:files": [
    ["object ls files --names", /report/],
    ["object get files report --no-progress", /Wrote: 7 B/],
    ["object put files large --no-progress", REFUSED],
    ["object get files2 report", REFUSED],
  ],
  "obj.edit obj:files": [
    ["object put files large --no-progress", /3\.0 MiB/],
    ["object get files large --no-progress --output copy", /Wrote: 3\.0 MiB/],
    ["object del files large --force", /Removed/],
    ["object del files --force", REFUSED],
  ],
  "obj.manage obj:files": [
    ["object del files --force", /^$/],
    ["object add files", /Bucket Name: files/],
    ["object put files large --no-progress", /3\.0 MiB/],
    ...backUpAndRestore("OBJ_files"),
    ["object add files3", REFUSED],
  ],
};

const ROWS = Object.entries(SESSIONS).map(([grant, commands], n) => [grant, commands, n]);

describe.each(CONFIGURATIONS)(`nats ${NATS_CLI_VERSION} on $title`, ({ serverVersion, serverConfig }) => {
  let stack;
  let cli;

  beforeAll(async () => {
    const roles = ROWS.map(([grant]) => {
      const [actions, resources] = grant.split(" ");
      return { statements: [{ effect: "allow", actions, resources }] };
    });
    cli = await natsCli();
    stack = await startStack({ policies: usersApart(roles), serverVersion, serverConfig, jetstream: true });
  });

  afterAll(() => stack?.stop());

  test.concurrent.for(ROWS)("%s", async ([, commands, n], { expect, onTestFinished, signal }) => {
    const home = mkdtempSync(join(tmpdir(), "nats-edge-auth-test-"));
    writeFileSync(join(home, "large"), randomBytes(3 * 1024 * 1024));
    const admin = await clientsOf(await stack.admin(`A${n}`));
    await createFixtures(admin);
    await admin.jsm.streams.add({ name: "ARCHIVE", subjects: ["archive"] });
    await admin.js.publish("archive", randomBytes(512 * 1024));
    admin.nc.subscribe("orders.new", { callback: (_, message) => message.respond("answer") });
    // The command tells nobody when its subscription is in place.
    const ticking = setInterval(() => admin.nc.publish("ticks", "tick-tock", { reply: "_INBOX_clock" }), 100);
    onTestFinished(() => {
      clearInterval(ticking);
      rmSync(home, { recursive: true, force: true });
    });

    const user = {
      url: stack.url,
      token: await stack.token({ sub: `u${n}` }),
      inboxPrefix: `_INBOX_u${n}`,
      home,
      signal,
    };
    for (const [command, expected, exit = 0] of commands) {
      const { status, output, refusal } = await runNats(cli, command.split(" "), user);
      if (expected === REFUSED) expect.soft(refusal, `${command}\n${output}`).toBeDefined();
      else
        expect
          .soft({ status, refusal, output }, command)
          .toEqual({ status: exit, output: expect.stringMatching(expected) });
    }
  });
});
