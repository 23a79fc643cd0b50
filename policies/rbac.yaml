# yaml-language-server: $schema=../docs/policy.schema.json
# Rights that follow the provider's own roles and groups, on top of a user's binding.

rbac_policies:
  - name: finance
    roles: [finance-manager]
  - name: verified
    expr: email_verified == true

grants:
  - name: invoices
    account: APP
    rbac_policies: [finance, verified]
    decision_strategy: unanimous
    policies: [invoices]

policies:
  - id: invoices
    name: Read and write invoices
    statements:
      - effect: allow
        actions: [nats.pub, nats.sub]
        resources: ["nats:invoices.>"]
