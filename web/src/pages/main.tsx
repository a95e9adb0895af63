/** Starts the home page and the pages of a table. The hash of the URL chooses the page, as `#/TABLE/PAGE`. */

import "../base.css";
import { signal } from "@preact/signals";
import { type JSX, render } from "preact";
import { buildUrl } from "../api/client";
import { fetchSession, findViewableTable } from "../api/session";
import { Table } from "../api/table";
import type { Session } from "../api/types";
import { Await, useRequest } from "../components/Await";
import { ErrorMessage } from "../components/ErrorMessage";
import { NavBar } from "../components/NavBar";
import { Activity } from "./Activity";
import { Home } from "./Home";
import { Releases } from "./Releases";
import { Sandboxes } from "./Sandboxes";
import { TableLinks } from "./TableCard";

const hash = signal(location.hash);
addEventListener("hashchange", () => (hash.value = location.hash));

function Page({ session, reload }: { session: Session; reload: () => void }): JSX.Element {
  const [, name, page = "activity"] = hash.value.split("/");
  if (!name) return <Home session={session} />;
  const summary = findViewableTable(session, name);
  if (!summary) return <ErrorMessage error={`there is no table ${name} that you may see`} />;
  const table = new Table(summary);
  return (
    <>
      <div class="row">
        <h1 class="grow">{name}</h1>
        <a class="button primary" href={buildUrl("/viewer", { table: name })}>
          Open
        </a>
      </div>
      <nav class="tabs">
        <TableLinks name={name} current={page} />
      </nav>
      {page === "releases" ? (
        <Releases table={table} />
      ) : page === "sandboxes" ? (
        <Sandboxes table={table} session={session} reload={reload} />
      ) : (
        <Activity table={table} />
      )}
    </>
  );
}

function App(): JSX.Element {
  const session = useRequest(fetchSession, []);
  return (
    <div class="ui">
      <NavBar session={session.value} />
      <main class="page">
        <Await result={session}>{(value) => <Page session={value} reload={session.reload} />}</Await>
      </main>
    </div>
  );
}

render(<App />, document.body.appendChild(document.createElement("div")));
