# yaml-language-server: $schema=../docs/policy.schema.json
# Who may log in, and which account and roles they get.

nats: { mode: config }
session: { max: 1h }

accounts: [APP, BILLING]

providers:
  - name: corp
    preset: keycloak
    issuer: ${OIDC_ISSUER:-https://id.example.com/realms/acme}
    audience: nats

# The first binding whose criteria all hold wins. A token that matches none is refused.
role_binding_matching_strategy: strict
role_binding:
  - name: developers
    user_account: APP
    match:
      - { claim: groups, value: /developers }
    roles: [developer]

  - name: support
    user_account: APP
    match:
      - { claim: groups, value: /support }
    roles: [support]

  - name: billing-worker
    user_account: BILLING
    match:
      - { claim: azp, value: billing-worker }
    roles: [billing-worker]
    token_max_expiration: 15m
