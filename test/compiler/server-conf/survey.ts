// Finds out what users can do on a running server. It speaks the protocol itself, so that many probes share one round trip.
import { once } from "node:events";
import { createConnection } from "node:net";
import { createInterface } from "node:readline";
import { passwordOf } from "./examples.ts";

const QUEUES = ["", "q", "r.prod"];
const REPLIES = 7;

/** Nothing if the server refuses the login. */
export async function openWire(port, credentials) {
  const socket = createConnection({ host: "127.0.0.1", port, noDelay: true });
  // After a refusal the server hangs up, which the end of the lines shows.
  socket.on("error", () => {});
  await once(socket, "connect");
  const lines = createInterface({ input: socket, crlfDelay: Number.POSITIVE_INFINITY }).on("error", () => {});
  const reader = lines[Symbol.asyncIterator]();

  /** Sends the commands, and gives every line that the server wrote before it answered a PING after them. */
  async function send(commands = []) {
    socket.write([...commands, "PING", ""].join("\r\n"));
    const seen = [];
    for (let line = await reader.next(); line.value !== "PONG"; line = await reader.next()) {
      if (line.value === "-ERR 'Authorization Violation'") return undefined;
      if (line.done) throw new Error(`The server hung up after: ${seen.join("\n")}`);
      if (line.value === "PING") socket.write("PONG\r\n");
      else seen.push(line.value);
    }
    return seen;
  }

  await reader.next();
  if (await send([`CONNECT ${JSON.stringify({ verbose: false, ...credentials })}`])) {
    return { send, close: () => socket.destroy() };
  }
  socket.destroy();
  return undefined;
}

const messages = (lines) =>
  lines
    .filter((line) => line.startsWith("MSG "))
    .map((line) => line.split(" "))
    .map(([, subject, sid, reply]) => ({ subject, sid: Number(sid), reply }));

const publish = (subject, reply = "") => `PUB ${subject} ${reply} 0\r\n`;

/** Every fact about the users as one line, such as "dev-1 subscribes a.* q" or "dev-1 publishes a.b to APP". */
export async function survey(port, { users, accounts, subjects, queues = QUEUES }) {
  const prefixes = subjects.flatMap((subject) =>
    [...subject.matchAll(/\./g)].map(({ index }) => subject.slice(0, index)),
  );
  const wildcards = ["", "*.", "*.*.", ...prefixes.map((prefix) => `${prefix}.`)].flatMap((start) => [
    `${start}*`,
    `${start}>`,
  ]);
  const patterns = [...new Set([...subjects, ...wildcards])];
  const observers = [];
  for (const account of accounts) {
    const user = `observer-${account}`;
    observers.push({ account, wire: await openWire(port, { user, pass: passwordOf(user) }) });
  }
  const facts = [];
  for (const user of users) {
    const intruder = await openWire(port, { user, pass: "not-the-password" });
    if (intruder) facts.push(`${user} logs in with any password`);
    intruder?.close();
    const wire = await openWire(port, { user, pass: passwordOf(user) });
    if (!wire) continue;
    const found = ["logs in", ...(await publishing(wire, observers, subjects))];
    for (const pattern of patterns) found.push(...(await subscribing(wire, observers, subjects, pattern, queues)));
    found.push(...(await replying(wire, observers, found)));
    facts.push(...found.map((fact) => `${user} ${fact}`));
    wire.close();
  }
  for (const { wire } of observers) wire.close();
  return new Set(facts);
}

/** What reaches each account's observer while `act` runs. */
async function overheard(observers, act) {
  await Promise.all(observers.map(({ wire }) => wire.send(["SUB > 0"])));
  await act();
  const heard = observers.map(async ({ account, wire }) =>
    messages(await wire.send(["UNSUB 0"])).map(({ subject }) => ({ account, subject })),
  );
  return (await Promise.all(heard)).flat();
}

async function publishing(wire, observers, subjects) {
  const heard = await overheard(observers, () => wire.send(subjects.map((subject) => publish(subject))));
  return heard
    .filter(({ subject }) => subjects.includes(subject))
    .map((to) => `publishes ${to.subject} to ${to.account}`);
}

/** One pattern at a time: two subscriptions in one queue would share a message at random. */
async function subscribing(wire, observers, subjects, pattern, queues) {
  const answers = await wire.send(queues.map((queue, sid) => `SUB ${pattern} ${queue} ${sid}`));
  const errors = answers.filter((line) => line.startsWith("-ERR"));
  const isRefused = (queue) => errors.some((line) => (/using queue "(.*)"/.exec(line)?.[1] ?? "") === queue);
  const admitted = queues.filter((queue) => !isRefused(queue));
  if (admitted.length === 0) return [];
  await Promise.all(observers.map(({ wire }) => wire.send(subjects.map((subject) => publish(subject)))));
  const received = messages(await wire.send(queues.map((_, sid) => `UNSUB ${sid}`)));
  const as = (queue) => (queue ? ` in ${queue}` : "");
  return [
    ...admitted.map((queue) => `subscribes ${pattern}${as(queue)}`),
    ...received
      .filter(({ subject }) => subjects.includes(subject))
      .map(({ subject, sid }) => `receives ${subject}${as(queues[sid])} through ${pattern}`),
  ];
}

/** A second delivery of one request would use up a reply, so the request comes through a single subscription. */
async function replying(wire, observers, found) {
  const [, subject, queue = ""] =
    found.map((fact) => /^receives (\S+)(?: in (\S+))? through \1$/.exec(fact)).find(Boolean) ?? [];
  if (subject === undefined) return [];
  await wire.send([`SUB ${subject} ${queue} 0`]);
  for (const observer of observers) await observer.wire.send([publish(subject, `reply.${observer.account}`)]);
  const [request] = messages(await wire.send(["UNSUB 0"]));
  // Older servers start to filter deliveries only after a wildcard subscription.
  if (!request) return [];
  const heard = await overheard(observers, () => wire.send(Array(REPLIES).fill(publish(request.reply))));
  return [`replies ${heard.filter(({ subject }) => subject.startsWith("reply.")).length} of ${REPLIES} times`];
}
