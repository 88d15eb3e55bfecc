import { type ReactNode, useSyncExternalStore } from "react";
import { useLocation } from "wouter";
import { queryClient, useGet } from "../api/queries.js";
import { liveSocket } from "../api/socket.js";
import { onTokensChange, signedInAs } from "../api/tokens.js";
import type { User } from "../api/types.js";
import { ErrorState, Loading } from "../ui/states.js";
import { Layout } from "./layout.js";
import { Activation, SignIn } from "./sign-in.js";
import { UserContext } from "./user.js";

let lastUserId = signedInAs();

// Nothing that one user saw may be left for the next.
onTokensChange(() => {
  if (signedInAs() === lastUserId) return;
  lastUserId = signedInAs();
  queryClient.clear();
  liveSocket.close();
});

export function App(): ReactNode {
  const userId = useSyncExternalStore(onTokensChange, signedInAs);
  const [path] = useLocation();
  if (path === "/login/createPassword") return <Activation />;
  return userId ? <SignedIn key={userId} /> : <SignIn />;
}

function SignedIn(): ReactNode {
  const { data: user, error, refetch } = useGet<User>("/api/auth/user");
  if (!user) return error ? <ErrorState error={error} retry={refetch} /> : <Loading />;
  return (
    <UserContext value={user}>
      <Layout />
    </UserContext>
  );
}
