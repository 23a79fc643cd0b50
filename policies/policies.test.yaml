# Run with `nats-edge-auth test`. Each test tries what a rule allows, and the nearest thing that it must not.

tests:
  - name: a developer has the sandbox and a space of their own
    claims: { sub: dev-1, groups: [/developers] }
    expect:
      account: APP
      allow:
        - { action: nats.pub, resource: "nats:sandbox.demo.>" }
        - { action: nats.sub, resource: "nats:sandbox.>" }
        - { action: nats.pub, resource: "nats:user.dev-1.>" }
        - { action: nats.sub, resource: "nats:user.dev-1.>" }
        - { action: kv.edit, resource: "kv:settings:dev-1.>" }
      deny:
        - { action: nats.pub, resource: "nats:sandbox.admin" }
        - { action: nats.sub, resource: "nats:user.dev-2.>" }
        - { action: kv.read, resource: "kv:settings:dev-2.>" }
        - { action: nats.sub, resource: "nats:invoices.>" }

  - name: support reads orders and publishes nothing
    claims: { sub: support-1, groups: [/support], email_verified: true }
    expect:
      account: APP
      allow: [{ action: nats.sub, resource: "nats:orders.>" }]
      deny:
        - { action: nats.pub, resource: "nats:>" }
        - { action: nats.sub, resource: "nats:invoices.>" }

  - name: a verified finance manager reads and writes invoices
    claims:
      sub: finance-1
      groups: [/support]
      realm_access: { roles: [finance-manager] }
      email_verified: true
    expect:
      allow:
        - { action: nats.pub, resource: "nats:invoices.>" }
        - { action: nats.sub, resource: "nats:invoices.>" }

  - name: an unverified finance manager does not
    claims:
      sub: finance-2
      groups: [/support]
      realm_access: { roles: [finance-manager] }
      email_verified: false
    expect:
      deny: [{ action: nats.sub, resource: "nats:invoices.>" }]

  - name: the billing worker pulls from its own consumer
    claims: { sub: service-1, azp: billing-worker }
    expect:
      account: BILLING
      allow:
        - { action: js.pull, resource: "js:CHARGES:worker" }
        - { action: nats.pub, resource: "nats:receipts.>" }
      deny:
        - { action: js.pull, resource: "js:CHARGES:audit" }
        - { action: js.manage, resource: "js:CHARGES" }

  - name: anyone else is refused
    claims: { sub: guest-1, groups: [/contractors] }
    expect:
      refused: no_binding
