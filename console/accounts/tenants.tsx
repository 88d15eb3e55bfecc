import type { ReactNode } from "react";
import { Parties } from "./parties.js";
import { UserTable } from "./users.js";

export default function Tenants(): ReactNode {
  return (
    <Parties
      kind="tenant"
      purpose="Each tenant has its own devices, rules and users, and sees nothing of the others."
      consequence="All its devices, data and users go with it."
      content={({ id }) => (
        <>
          <h2>Administrators</h2>
          <UserTable owner={id} />
        </>
      )}
    />
  );
}
