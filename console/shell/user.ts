import { createContext, use } from "react";
import type { User } from "../api/types.js";

export const UserContext = createContext<User | undefined>(undefined);

export function useUser(): User {
  const user = use(UserContext);
  if (!user) throw new Error("Nobody is signed in.");
  return user;
}

export const useIsTenantAdmin = (): boolean => useUser().authority === "TENANT_ADMIN";
