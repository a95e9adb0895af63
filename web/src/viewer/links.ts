/** Reads Neuroglancer states from links, and makes short links to them. */

import { buildUrl, request, serverUrl } from "../api/client";

/** The part of Neuroglancer's JSON state that the app reads. All other keys are passed on unchanged. */
export interface ViewerState {
  layers?: { name?: string; source?: unknown }[];
}

/** Returns the name of the first table of this server whose URL appears in the text. */
export function tableNameIn(text: string): string | undefined {
  return /^[\w.-]+/.exec(text.split(`${serverUrl}/segmentation/table/`)[1] ?? "")?.[0];
}

/** CAVEclient puts `middleauth+` in its links. That opens a login popup, which the app's own pages do not need. */
function withoutMiddleauth(text: string): string {
  return text.replaceAll(`middleauth+${serverUrl}`, serverUrl);
}

/** Returns the state that the page's URL contains, or the stored state that it refers to, if there is either. */
export async function loadLinkedState(query: URLSearchParams): Promise<ViewerState | undefined> {
  const hash = withoutMiddleauth(decodeURIComponent(location.hash.slice(2)));
  if (hash.startsWith("{")) return JSON.parse(hash) as ViewerState;
  const url = hash || withoutMiddleauth(query.get("json_url") ?? "");
  const storedPrefix = `${serverUrl}/nglstate/api/v1/`;
  const id = url.startsWith(storedPrefix) ? url.slice(storedPrefix.length) : query.get("state");
  if (!id) return undefined;
  const state = await request<ViewerState>("GET", `/nglstate/api/v1/${encodeURIComponent(id)}`);
  return JSON.parse(withoutMiddleauth(JSON.stringify(state))) as ViewerState;
}

/** Stores a state on the server, and returns a link that opens it in the viewer. */
export async function createShortLink(state: ViewerState): Promise<string> {
  const storedUrl = await request<string>("POST", "/nglstate/api/v1/post", state);
  return buildUrl("/viewer", { state: storedUrl.split("/").at(-1) });
}
