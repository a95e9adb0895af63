/** The start page, and those of a table, which are at `#/TABLE/PAGE`. */

import "../base.css";
import { signal } from "@preact/signals";
import { type JSX, render } from "preact";
import { address, loadSession, mayView, type Session } from "../api";
import { Table } from "../table";
import { Await, Bar, Problem, useAnswer } from "../widgets";
import { Activity } from "./Activity";
import { Releases } from "./Releases";
import { Sandboxes } from "./Sandboxes";
import { Start, TableLinks } from "./Start";

const hash = signal(location.hash);
addEventListener("hashchange", () => (hash.value = location.hash));

function Page({ session, reload }: { session: Session; reload: () => void }): JSX.Element {
  const [, name, page = "activity"] = hash.value.split("/");
  if (!name) return <Start session={session} />;
  const facts = session.tables.find((table) => table.name === name && mayView(table));
  if (!facts) return <Problem error={`there is no table ${name} that you may see`} />;
  const table = new Table(facts);
  return (
    <>
      <div class="row">
        <h1 class="grow">{name}</h1>
        <a class="button primary" href={address("/viewer", { table: name })}>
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
  const session = useAnswer(loadSession, []);
  return (
    <div class="ui">
      <Bar session={session.value} />
      <main class="page">
        <Await answer={session}>{(value) => <Page session={value} reload={session.reload} />}</Await>
      </main>
    </div>
  );
}

render(<App />, document.body.appendChild(document.createElement("div")));
