/** Shows the list of tables, and the login form if the user is not logged in. */

import type { JSX } from "preact";
import { buildUrl } from "../api/client";
import { isLoggedOut } from "../api/session";
import type { Session } from "../api/types";
import { TableCard } from "./TableCard";

function Login({ session }: { session: Session }): JSX.Element {
  return (
    <>
      <h1>Log in</h1>
      {session.has_provider && (
        <p>
          <a class="button primary" href={buildUrl("/auth/oidc/start")}>
            Log in with your own account
          </a>
        </p>
      )}
      <form class="card row" method="post" action={buildUrl("/auth/login")}>
        <label>
          Token <input name="token" type="password" size={34} required autofocus />
        </label>
        <button class="primary">Log in</button>
      </form>
      <p class="quiet">If you have no token, ask an admin for an invitation.</p>
    </>
  );
}

export function Home({ session }: { session: Session }): JSX.Element {
  const needsLogin = isLoggedOut(session);
  const canAddTables = !session.authenticates || session.user?.is_admin;
  return (
    <>
      {needsLogin && <Login session={session} />}
      {(!needsLogin || session.tables.length > 0) && <h1>Tables</h1>}
      {session.tables.map((table) => (
        <TableCard key={table.name} table={table} />
      ))}
      {!needsLogin && session.tables.length === 0 && (
        <p class="empty">
          {canAddTables ? (
            <>
              There are no tables yet. Make one with <code>chunkedgraph ingest</code> or{" "}
              <code>chunkedgraph import</code>.
            </>
          ) : (
            "You have no role on any table yet. Ask an admin for one."
          )}
        </p>
      )}
    </>
  );
}
