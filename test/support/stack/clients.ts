import { connect, credsAuthenticator, tokenAuthenticator } from "@nats-io/transport-node";
import { sentinelCreds } from "../../../src/cli/deployment/jwts.ts";
import { createProbe } from "../../../src/cli/stack/probe.ts";

const probes = new WeakMap();

function probeOf(connection) {
  if (!probes.has(connection)) probes.set(connection, createProbe(connection));
  return probes.get(connection);
}

/** Whether the server takes the publish. One call at a time on a connection. */
export const canPublish = (connection, subject, payload) => probeOf(connection).canPublish(subject, payload);

/** Whether the server takes the subscription. One call at a time on a connection. */
export const canSubscribe = (connection, subject, queue) => probeOf(connection).canSubscribe(subject, queue);

/** Whether what `sender` publishes to `subject` reaches the receiver's subscription to `pattern`, on one server. */
export async function delivers(sender, receiver, subject, { pattern = subject, queue } = {}) {
  let received = false;
  const subscription = receiver.subscribe(pattern, {
    queue,
    callback: (error, message) => {
      if (!error && message.subject === subject) received = true;
    },
  });
  await receiver.flush();
  sender.publish(subject);
  await sender.flush();
  await receiver.flush();
  subscription.unsubscribe();
  return received;
}

export const creds = (text) => credsAuthenticator(new TextEncoder().encode(text));

/** nats.js options that present this token (or none) to a server from `startServer`, with a sentinel if it needs one. */
export async function loginOptions(deployment, server, token) {
  const needsSentinel = deployment.mode === "operator" && !server.defaultSentinel;
  return {
    servers: server.url,
    authenticator: [
      ...(needsSentinel ? [creds(await sentinelCreds(deployment))] : []),
      ...(token === undefined ? [] : [tokenAuthenticator(token)]),
    ],
  };
}

/** A client that does not reconnect, unless the options say so. */
export const connectOnce = (options) => connect({ reconnect: false, timeout: 60_000, ...options });
