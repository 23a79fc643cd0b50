import type { VNode } from "preact";
import type { Catalog } from "../../overview.ts";
import type { LoginForm } from "../../requests.ts";
import { Card } from "../controls/display.tsx";
import { Select, TextField } from "../controls/fields.tsx";
import { type Case, claimsOfToken } from "./case.ts";
import { ConnectionFields, DirectoryFields } from "./circumstances.tsx";

interface Props {
  catalog: Catalog;
  simulated: Case;
  onChange: (simulated: Case) => void;
}

export function LoginCard({ catalog, simulated, onChange }: Props): VNode {
  const { login, identity, fromToken } = simulated;
  const change = (by: LoginForm, more?: Partial<Case>): void =>
    onChange({ ...simulated, identity: undefined, login: { ...login, ...by }, ...more });
  const pickIdentity = (position: string): void => {
    const picked = position === "" ? undefined : catalog.identities[Number(position)];
    if (!picked) change({});
    else
      onChange({
        ...simulated,
        login: picked.login,
        questions: picked.questions,
        identity: Number(position),
        fromToken: false,
      });
  };
  const pickUser = (user: string): void =>
    change(
      user ? { user, claims: undefined, provider: undefined, directory: undefined } : { user: undefined, claims: "" },
    );
  const typeClaims = (text: string): void => {
    const claims = claimsOfToken(text);
    change({ claims: claims ?? text }, { fromToken: claims !== undefined });
  };

  return (
    <Card title="Login">
      <div class="body stack">
        {catalog.identities.length > 0 && (
          <Select
            label="Test identity"
            value={String(identity ?? "")}
            options={[["", "None"], ...catalog.identities.map(({ name }, index) => [String(index), name] as const)]}
            onChange={pickIdentity}
          />
        )}
        {(catalog.users.length > 0 || login.user !== undefined) && (
          <Select
            label="Password user"
            value={login.user ?? ""}
            options={[["", "None: a token"], ...catalog.users]}
            onChange={pickUser}
          />
        )}
        {login.user === undefined && (
          <>
            <TextField
              code
              rows={12}
              label="Token or claims"
              placeholder={'eyJhbGciOi…\n\nor\n\n{ "sub": "dev-1", "groups": ["/developers"] }'}
              hint={
                fromToken
                  ? "These are the token's claims. Its signature is not checked, and the token is not kept."
                  : "A JWT, or its claims as JSON or YAML. They count as verified."
              }
              value={login.claims ?? ""}
              onChange={typeClaims}
            />
            <Select
              label="Provider"
              value={login.provider ?? ""}
              options={[["", "By the token's issuer"], ...catalog.providers]}
              onChange={(provider) => change({ provider: provider || undefined })}
            />
          </>
        )}
      </div>
      {login.user === undefined && <DirectoryFields known={catalog.known} login={login} change={change} />}
      <ConnectionFields login={login} change={change} />
    </Card>
  );
}
