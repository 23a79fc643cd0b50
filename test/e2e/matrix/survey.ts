import { matches, QUEUES, SUBJECTS } from "./model.ts";

/**
 * What the server lets `client` publish, and what each subscription receives, alone and in each queue. Members of one
 * queue share its messages, so only patterns that share no subject are open at the same time.
 */
export async function survey(client, admin, patterns) {
  const published = new Set();
  const everything = admin.subscribe(">", { callback: (_, { subject }) => published.add(subject) });
  await admin.flush();
  for (const subject of SUBJECTS) client.publish(subject);
  await client.flush();
  await everything.drain();

  const subscriptions = [];
  const literals = patterns.filter((pattern) => SUBJECTS.includes(pattern));
  for (const round of [literals, ...patterns.filter((pattern) => !literals.includes(pattern)).map((one) => [one])]) {
    const open = round.flatMap((pattern) =>
      [undefined, ...QUEUES].map((queue) => {
        const seen = { pattern, queue, received: new Set() };
        const callback = (error, message) => error || seen.received.add(message.subject);
        return { seen, subscription: client.subscribe(pattern, { queue, callback }) };
      }),
    );
    await client.flush();
    for (const { seen, subscription } of open)
      subscriptions.push(Object.assign(seen, { accepted: !subscription.isClosed() }));
    if (open.every(({ seen }) => !seen.accepted)) continue;
    for (const subject of SUBJECTS) if (round.some((pattern) => matches(pattern, subject))) admin.publish(subject);
    await admin.flush();
    await client.flush();
    for (const { subscription } of open) subscription.unsubscribe();
  }
  return { published, subscriptions };
}
