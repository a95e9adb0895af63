import type { ComponentChildren, JSX } from "preact";
import { buildUrl } from "../api/client";
import { isLoggedOut, loginUrl } from "../api/session";
import type { Session } from "../api/types";

/** Shows the bar at the top of every page. The children appear between the product's name and the links. */
export function NavBar({ session, children }: { session?: Session; children?: ComponentChildren }): JSX.Element {
  const user = session?.user;
  return (
    <header class="bar">
      <a class="brand" href={buildUrl("/app")}>
        chunkedgraph
      </a>
      {children}
      <nav>
        <a href={buildUrl("/app")}>Tables</a>
        {user && <a href={buildUrl("/sticky_auth/settings/tokens")}>Tokens</a>}
        {user?.is_admin && <a href={buildUrl("/auth/people")}>People</a>}
        {user && <a href={buildUrl("/auth/account")}>{user.name}</a>}
        {session && isLoggedOut(session) && <a href={loginUrl()}>Log in</a>}
      </nav>
    </header>
  );
}
