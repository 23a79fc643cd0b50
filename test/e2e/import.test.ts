import { hashSync } from "bcryptjs";
import * as fc from "fast-check";
import { expect, test } from "vitest";
import { login, observer, passwordOf, randomConfigs } from "../compiler/server-conf/examples.ts";
import { migrate, startNative } from "../compiler/server-conf/migration.ts";
import { survey } from "../compiler/server-conf/survey.ts";
import { SERVER_VERSIONS } from "../support/stack.ts";

const [PINNED, OLDEST] = SERVER_VERSIONS;

/** A wildcard subscription receives a subject that the user cannot subscribe to by name. */
const isLeak = (fact, facts) =>
  / receives /.test(fact) && !facts.has(fact.replace(" receives ", " subscribes ").replace(/ through .*/, ""));

/**
 * Runs the config natively and imported, and requires the same facts of both. Two differences are allowed, each only
 * with its warning: a leak through a wildcard is gone, and a fault of an older server gives way to the pinned one's answer.
 */
async function compare(example, versions = [PINNED]) {
  const migration = await migrate(example.config);
  const surveyNative = async (version) => await survey((await startNative(example.config, version)).port, example);
  const results = [];
  for (const version of versions) {
    const native = await surveyNative(version);
    const from = migration.worker.log.lines.length;
    const imported = await survey((await migration.start(version, example.edit)).port, example);
    for (const user of example.users) await migration.worker.log.waitFor({ decision: "allow", user_id: user }, from);

    const gained = [...imported].filter((fact) => !native.has(fact));
    const lost = [...native].filter((fact) => !imported.has(fact));
    const isGuarded = (fact, facts) => isLeak(fact, facts) && migration.notes.includes("wildcard_depth");
    let wrong = { gained, lost: lost.filter((fact) => !isGuarded(fact, native)) };
    if (
      version !== PINNED &&
      wrong.gained.length + wrong.lost.length > 0 &&
      migration.notes.includes("older_servers")
    ) {
      const mended = await surveyNative(PINNED);
      wrong = {
        gained: wrong.gained.filter((fact) => !mended.has(fact)),
        lost: wrong.lost.filter((fact) => mended.has(fact) && !isGuarded(fact, mended)),
      };
    }
    expect(wrong, `${version}\n${example.config}`).toEqual({ gained: [], lost: [] });
    results.push({ facts: imported, lost });
  }
  return results[0];
}

/** A fact that starts with "not" must be absent. */
function expectFacts(facts, wanted) {
  const wrong = wanted.filter((fact) => (fact.startsWith("not ") ? facts.has(fact.slice(4)) : !facts.has(fact)));
  expect(wrong).toEqual([]);
}

test("variables, defaults, allow and deny lists, responses and queues give the same rights", async () => {
  const config = `
    authorization {
      DEFAULT_PERMISSIONS = { publish = "play.*", subscribe = ["news.>", "_INBOX.>"] }
      OPERATOR = { publish = ">", subscribe = ">" }
      CALLER = { publish = ["ask.price", "ask.stock"], subscribe = "_INBOX.>" }
      ANSWERER = { subscribe = ["ask.price", "ask.stock"], publish = "_INBOX.>" }
      PASS: ${passwordOf("answerer")}
      users = [
        ${observer("G")}
        { ${login("operator")}, permissions: $OPERATOR }
        { user: caller, password: "${hashSync(passwordOf("caller"), 4)}", permissions: $CALLER }
        { user: answerer, password: $PASS, permissions: $ANSWERER }
        { ${login("guest")} }
        { ${login("listener")}, permissions: { publish: { deny: ">" }, subscribe: { allow: "news.>", deny: news.draft } } }
        { ${login("unlimited")}, permissions: {} }
        { ${login("empty")}, permissions: { publish: [], subscribe: { allow: [], deny: news.draft } } }
        { ${login("once")}, permissions: { subscribe: ask.price, allow_responses: true } }
        { ${login("five")}, permissions: { subscribe: ask.price, allow_responses: { max: 5, expires: "1m" } } }
        { ${login("late")}, permissions: { subscribe: ask.price, allow_responses: { expires: "1ns" } } }
        { ${login("reporter")}, permissions: { subscribe: ask.price, publish: news.daily, allow_responses: true } }
        { ${login("queued")}, permissions: { sub: { allow: ["jobs pool"] } } }
        { ${login("mixed")}, permissions: { sub: {
            allow: ["jobs", "jobs v1", "jobs v1.>", "jobs *.dev", "ask.price"], deny: ["> *.prod"] } } }
      ]
    }`;
  const { facts, lost } = await compare(
    {
      config,
      accounts: ["G"],
      users: "operator caller answerer guest listener unlimited empty once five late reporter queued mixed".split(" "),
      subjects: [
        "ask.price",
        "ask.stock",
        "ask.more",
        "_INBOX.x",
        "play.a",
        "play.a.b",
        "news.daily",
        "news.draft",
        "jobs",
      ],
      queues: ["", "pool", "v1", "v1.a", "v1.prod", "x.dev"],
    },
    SERVER_VERSIONS,
  );
  expect(lost).toEqual([]);
  expectFacts(facts, [
    "operator publishes jobs to G",
    "operator receives news.draft through >",
    "not operator logs in with any password",
    "caller publishes ask.stock to G",
    "not caller publishes ask.more to G",
    "answerer receives ask.price through ask.price",
    "answerer publishes _INBOX.x to G",
    "guest publishes play.a to G",
    "not guest publishes play.a.b to G",
    "listener receives news.daily through news.>",
    "not listener receives news.draft through news.>",
    "not listener publishes news.daily to G",
    "unlimited publishes jobs to G",
    "empty publishes jobs to G",
    "not empty subscribes news.draft",
    "once replies 1 of 7 times",
    "not once publishes news.daily to G",
    "five replies 5 of 7 times",
    "late replies 0 of 7 times",
    "reporter replies 1 of 7 times",
    "reporter publishes news.daily to G",
    "queued subscribes jobs in pool",
    "not queued subscribes jobs",
    "mixed subscribes jobs",
    "mixed subscribes jobs in x.dev",
    "not mixed subscribes jobs in pool",
    "not mixed subscribes jobs in v1.prod",
  ]);
});

test("users keep their accounts, and defaults reach only their own block", async () => {
  const config = `
    READER: { subscribe: "orders.>", publish: { deny: ">" } }
    authorization {
      default_permissions: { publish: lobby, subscribe: lobby }
      users: [${observer("G")}, { ${login("visitor")} }]
    }
    accounts {
      SHOP {
        default_permissions: { publish: "orders.new", subscribe: "orders.*" }
        users: [${observer("SHOP")}, { ${login("till")} }, { ${login("audit")}, permissions: $READER }]
        exports: [{ stream: "orders.>" }]
      }
      AUTH {
        users: [${observer("AUTH")}, { ${login("idp")} }, { ${login("idp-audit")}, permissions: $READER }]
        imports: [{ stream: { account: SHOP, subject: "orders.>" } }]
      }
      OPS { users: [${observer("OPS")}, { ${login("sre")}, permissions: { subscribe: lobby } }] }
    }
    system_account: OPS`;
  const { facts, lost } = await compare({
    config,
    accounts: ["G", "SHOP", "AUTH", "OPS"],
    users: ["visitor", "till", "audit", "idp", "idp-audit", "sre"],
    subjects: ["lobby", "orders.new", "orders.eu.new"],
    queues: [""],
  });
  expect(lost).toEqual(["till receives orders.eu.new through orders.>"]);
  expectFacts(facts, [
    "visitor publishes lobby to G",
    "not visitor publishes orders.new to G",
    "till publishes orders.new to SHOP",
    "till publishes orders.new to AUTH",
    "not till publishes orders.new to G",
    "idp publishes orders.eu.new to AUTH",
    "not idp publishes orders.eu.new to SHOP",
    "sre publishes lobby to OPS",
  ]);
});

test("names and subjects that look like syntax stay text", async () => {
  const users = ["no", "1e3", "a: b #c", 'say "hi"', "${HOME}", "{{ user.id }}", "__proto__", "zoë", " padded "];
  const subjects = ["{{user.id}}", "{{{a}}}", "${HOME}", "it's", "[a],b", "#b", "&c", "é.ü", "null"];
  const entries = users.map((user, index) => {
    const own = JSON.stringify(subjects[index]);
    return `{ ${login(user)}, permissions: { publish: ${own}, subscribe: { deny: ${own} } } }`;
  });
  const config = `accounts {\n"\${HOME}&co" { users: [${observer("X")}\n${entries.join("\n")}] }\n}`;
  const { facts } = await compare({ config, accounts: ["X"], users, subjects, queues: [""] });
  expectFacts(
    facts,
    users.flatMap((user, index) => [
      `${user} publishes ${subjects[index]} to X`,
      `not ${user} subscribes ${subjects[index]}`,
    ]),
  );
});

test("a single user keeps every right, since the server ignores permissions beside it", async () => {
  const single = `user: observer-G\npassword: ${passwordOf("observer-G")}\n`;
  const { facts } = await compare({
    config: `authorization {\n${single}permissions: { publish: a }\n}`,
    edit: (config) => config.replace(single, ""),
    accounts: ["G"],
    users: ["observer-G"],
    subjects: ["a", "b"],
  });
  expectFacts(facts, ["observer-G publishes b to G"]);
});

test("overlapping denies hold behind the callout on an older server", async () => {
  const rights = '{ subscribe: { deny: [secret, "> q"] }, publish: { deny: [open, "*", "open.>"] } }';
  const user = `{ ${login("worker")}, permissions: ${rights} }`;
  const config = `authorization { users: [${observer("G")}, ${user}] }`;
  const example = { config, accounts: ["G"], users: ["worker"], subjects: ["secret", "open"], queues: ["", "r"] };
  const { facts, lost } = await compare(example, [OLDEST]);
  expect(lost).toContain("worker subscribes secret in r");
  expectFacts(facts, ["worker receives open in r through open", "not worker publishes open to G"]);
});

const seed = Number(process.env.SEED ?? 4222);
const subjects = ["", "a.", "b.", "a.a.", "a.b.", "b.a.", "b.b."].flatMap((start) => [`${start}a`, `${start}b`]);

const samples = await fc.sample(randomConfigs(12), { seed, numRuns: SERVER_VERSIONS.length, unbiased: true });

test.each(SERVER_VERSIONS)(`a random config of seed ${seed} gives the same rights on %s`, async (version) => {
  const example = samples[SERVER_VERSIONS.indexOf(version)];
  const { facts } = await compare({ ...example, subjects: [...subjects, "a.b.a.b"] }, [version]);
  const kinds = new Set([...facts].map((fact) => fact.split(" ")[1]));
  expect([...kinds].sort()).toEqual(["logs", "publishes", "receives", "replies", "subscribes"]);
});
