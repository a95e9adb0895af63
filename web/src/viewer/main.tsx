/** Neuroglancer, with the proofreading panel beside it. */

import "../base.css";
import "./viewer.css";
import { render } from "preact";
import { address, loadSession, mayView, type Session } from "../api";
import { Table } from "../table";
import { Bar, Loading, loginAddress, Problem } from "../widgets";
import { Desk } from "./desk";
import { adopt, freshState, linkedState, loadVolume, tableIn } from "./opening";
import { Panel } from "./panel/Panel";
import { Scene } from "./scene";

/** Keeps a link's state through a login, whose redirects would drop it. */
const BEFORE_LOGIN = "before-login";

function addToBody(className: string): HTMLElement {
  return document.body.appendChild(Object.assign(document.createElement("div"), { className }));
}

const [view, ui] = [addToBody("view"), addToBody("ui")];

function logIn(): void {
  sessionStorage.setItem(BEFORE_LOGIN, location.hash);
  location.replace(loginAddress());
}

async function open(session: Session): Promise<void> {
  const [query, isStranger] = [new URLSearchParams(location.search), session.authenticates && !session.user];
  location.hash ||= sessionStorage.getItem(BEFORE_LOGIN) ?? "";
  sessionStorage.removeItem(BEFORE_LOGIN);
  if (isStranger && (query.has("state") || query.has("json_url") || /^#!\w/.test(location.hash))) return logIn();
  const state = await linkedState(query);
  const name = query.get("table") ?? tableIn(JSON.stringify(state ?? ""));
  if (!name && !state) return location.replace(address("/app"));
  const facts = session.tables.find((table) => table.name === name && mayView(table));
  if (!facts && isStranger) return logIn();
  if (!facts)
    throw new Error(name ? `there is no table ${name} that you may see` : "this link shows no table of this server");
  const table = new Table(facts);
  const volume = await loadVolume(table);
  adopt(state ?? (await freshState(table, volume, query)), table);
  if (!document.createElement("canvas").getContext("webgl2"))
    throw new Error("the viewer needs WebGL 2, which this browser lacks or has turned off");
  document.body.classList.add("desk");
  render(
    <Panel desk={new Desk(session, table, new Scene(view, table.name, volume))} isGuided={query.has("guide")} />,
    ui,
  );
}

function showInstead(content: preact.ComponentChildren, session?: Session): void {
  document.body.classList.remove("desk");
  render(
    <>
      <Bar session={session} />
      <main class="page">{content}</main>
    </>,
    ui,
  );
}

showInstead(<Loading />);
loadSession().then(
  (session) => open(session).catch((error: unknown) => showInstead(<Problem error={error} />, session)),
  (error: unknown) => showInstead(<Problem error={error} />),
);
