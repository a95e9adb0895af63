/** Requests to the server that these pages came from. Ids are always text, since a number would lose digits. */

export type Id = string;
export type Vector = [number, number, number];
export type Query = Record<string, string | number | boolean | undefined>;

// Scripts are in `assets`, wherever a proxy has put the server.
export const server = import.meta.url.replace(/\/assets\/[^/]*$/, "");

export class Refusal extends Error {
  /** `status` is 0 if there was no reply. */
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

export function address(path: string, query: Query = {}): string {
  const url = new URL(server + path);
  for (const [name, value] of Object.entries(query)) {
    if (value !== undefined) url.searchParams.set(name, String(value));
  }
  return url.href;
}

export async function ask<T>(
  method: string,
  path: string,
  body?: unknown,
  query?: Query,
  headers?: HeadersInit,
): Promise<T> {
  const unreachable = (): never => {
    throw new Refusal(0, "the server cannot be reached: check your connection, and try again");
  };
  const options = { method, headers, body: body === undefined ? undefined : JSON.stringify(body) };
  const reply = await fetch(address(path, { ...query, int64_as_str: 1 }), options).catch(unreachable);
  if (reply.ok) return (await reply.json().catch(unreachable)) as T;
  if (reply.status === 401) throw new Refusal(401, "you are not logged in any more: reload the page to log in");
  const error = (await reply.json().catch(() => ({}))) as { message?: string };
  throw new Refusal(reply.status, error.message ?? `the server answered ${reply.status}`);
}

export interface TableFacts {
  name: string;
  role: "view" | "edit" | "admin" | null;
  visibility: "private" | "published" | "public";
  source: string;
  is_sandbox: boolean;
}

export interface Session {
  authenticates: boolean;
  has_provider: boolean;
  user_id: number;
  user: { name: string; is_admin: boolean } | null;
  tables: TableFacts[];
}

export function loadSession(): Promise<Session> {
  return ask("GET", "/auth/api/v1/session");
}

export function mayView(table: TableFacts): boolean {
  return table.role !== null || table.visibility === "public";
}
