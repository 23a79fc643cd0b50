# yaml-language-server: $schema=../docs/policy.schema.json
# What each role may do.

roles:
  - name: developer
    policies: [own-space]
    permissions:
      publish: { allow: "sandbox.>", deny: sandbox.admin }
      subscribe: "sandbox.>"

  - name: support
    permissions:
      subscribe: "orders.>"

  - name: billing-worker
    policies: [process-charges]

policies:
  - id: own-space
    name: A private subject space, and private keys in the settings bucket
    statements:
      - effect: allow
        actions: [nats.pub, nats.sub]
        resources: ["nats:user.{{ user.id }}.>"]
      - effect: allow
        actions: [kv.edit]
        resources: ["kv:settings:{{ user.id }}.>"]
        # Developers are trusted not to erase each other's settings.
        accept_warnings: [key_writer_can_purge]

  - id: process-charges
    name: Work through the queue of charges, and report each result
    statements:
      - effect: allow
        actions: [js.pull]
        resources: ["js:CHARGES:worker"]
      - effect: allow
        actions: [nats.pub]
        resources: ["nats:receipts.>"]
