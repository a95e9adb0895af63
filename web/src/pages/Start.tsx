import type { JSX } from "preact";
import { address, mayView, type Session, type TableFacts } from "../api";
import { capitalized } from "../format";

const RIGHTS = { view: "You can look", edit: "You can edit", admin: "You are an admin" };

export function TableLinks({ name, current }: { name: string; current?: string }): JSX.Element {
  return (
    <>
      {["activity", "releases", "sandboxes"].map((page) => (
        <a href={`#/${name}/${page}`} aria-current={page === current && "page"}>
          {capitalized(page)}
        </a>
      ))}
    </>
  );
}

export function TableCard({ table }: { table: TableFacts }): JSX.Element {
  const { name, role, visibility } = table;
  return (
    <section class="card row" aria-label={name}>
      <div class="stack grow">
        <div class="row">
          <h2>{name}</h2>
          {table.is_sandbox && <span class="tag">Sandbox</span>}
          <span class="tag">{capitalized(visibility)}</span>
          {role && <span class="tag">{RIGHTS[role]}</span>}
        </div>
        {mayView(table) ? (
          <div class="row" style="gap: 18px">
            <TableLinks name={name} />
          </div>
        ) : (
          <p class="quiet">
            Scripts can fetch its published neurons from <code>{table.source}</code>
          </p>
        )}
      </div>
      {(role === "edit" || role === "admin") && (
        <a class="button" href={address("/viewer", { table: name, guide: "" })}>
          Guide me
        </a>
      )}
      {mayView(table) && (
        <a class="button primary" href={address("/viewer", { table: name })}>
          Open
        </a>
      )}
    </section>
  );
}

function Login({ session }: { session: Session }): JSX.Element {
  return (
    <>
      <h1>Log in</h1>
      {session.has_provider && (
        <p>
          <a class="button primary" href={address("/auth/oidc/start")}>
            Log in with your own account
          </a>
        </p>
      )}
      <form class="card row" method="post" action={address("/auth/login")}>
        <label>
          Token <input name="token" type="password" size={34} required autofocus />
        </label>
        <button class="primary">Log in</button>
      </form>
      <p class="quiet">If you have no token, ask an admin for an invitation.</p>
    </>
  );
}

export function Start({ session }: { session: Session }): JSX.Element {
  const isStranger = session.authenticates && !session.user;
  const mayAdd = !session.authenticates || session.user?.is_admin;
  return (
    <>
      {isStranger && <Login session={session} />}
      {(!isStranger || session.tables.length > 0) && <h1>Tables</h1>}
      {session.tables.map((table) => (
        <TableCard key={table.name} table={table} />
      ))}
      {!isStranger && session.tables.length === 0 && (
        <p class="empty">
          {mayAdd ? (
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
