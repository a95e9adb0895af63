/** Starts the viewer page, which is Neuroglancer with the proofreading panel beside it. */

import "../base.css";
import "./viewer.css";
import { type ComponentChildren, render } from "preact";
import { buildUrl } from "../api/client";
import { fetchSession, findViewableTable, isLoggedOut, loginUrl } from "../api/session";
import { Table } from "../api/table";
import type { Session } from "../api/types";
import { Loading } from "../components/Await";
import { ErrorMessage } from "../components/ErrorMessage";
import { NavBar } from "../components/NavBar";
import { ViewerController } from "./controller";
import { buildInitialState, writeStateToUrl } from "./initialState";
import { loadLinkedState, tableNameIn } from "./links";
import { Panel } from "./panel/Panel";
import { Scene } from "./scene";
import { bindShortcuts } from "./shortcuts";

/** The redirects of a login would drop the hash of the URL, so it waits in session storage under this key. */
const SAVED_HASH_KEY = "before-login";

function addToBody(className: string): HTMLElement {
  return document.body.appendChild(Object.assign(document.createElement("div"), { className }));
}

const neuroglancerElement = addToBody("view");
const appElement = addToBody("ui");

function redirectToLogin(): void {
  sessionStorage.setItem(SAVED_HASH_KEY, location.hash);
  location.replace(loginUrl());
}

async function openViewer(session: Session): Promise<void> {
  const query = new URLSearchParams(location.search);
  location.hash ||= sessionStorage.getItem(SAVED_HASH_KEY) ?? "";
  sessionStorage.removeItem(SAVED_HASH_KEY);
  const namesStoredState = query.has("state") || query.has("json_url") || /^#!\w/.test(location.hash);
  if (namesStoredState && isLoggedOut(session)) return redirectToLogin();

  const state = await loadLinkedState(query);
  const name = query.get("table") ?? tableNameIn(JSON.stringify(state ?? ""));
  if (!name && !state) return location.replace(buildUrl("/app"));
  const summary = findViewableTable(session, name);
  if (!summary && isLoggedOut(session)) return redirectToLogin();
  if (!summary)
    throw new Error(name ? `there is no table ${name} that you may see` : "this link shows no table of this server");

  const table = new Table(summary);
  const volume = await table.volume();
  writeStateToUrl(state ?? (await buildInitialState(table, volume, query)), table);
  if (!document.createElement("canvas").getContext("webgl2"))
    throw new Error("the viewer needs WebGL 2, which this browser lacks or has turned off");
  document.body.classList.add("viewer");
  const controller = new ViewerController(session, table, new Scene(neuroglancerElement, table.name, volume));
  bindShortcuts(controller);
  render(<Panel controller={controller} startWithGuide={query.has("guide")} />, appElement);
}

/** Shows a plain page in place of the viewer, while it is loading or after it has failed to open. */
function showPlaceholder(content: ComponentChildren, session?: Session): void {
  document.body.classList.remove("viewer");
  render(
    <>
      <NavBar session={session} />
      <main class="page">{content}</main>
    </>,
    appElement,
  );
}

showPlaceholder(<Loading />);
fetchSession().then(
  (session) => openViewer(session).catch((error: unknown) => showPlaceholder(<ErrorMessage error={error} />, session)),
  (error: unknown) => showPlaceholder(<ErrorMessage error={error} />),
);
