/** Sends requests to the server that these pages came from. */

import type { Schemas } from "./types";

export type Query = Record<string, string | number | boolean | undefined>;

// The scripts are served from `assets`, so their own URL shows where a proxy has mounted the server.
export const serverUrl = import.meta.url.replace(/\/assets\/[^/]*$/, "");

/** A request that failed. The status is that of the HTTP reply, or 0 if no reply arrived. */
export class ApiError extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

export function hasStatus(error: unknown, ...statuses: number[]): boolean {
  return error instanceof ApiError && statuses.includes(error.status);
}

/** Builds the URL of a path on the server. Query parameters that are undefined are left out. */
export function buildUrl(path: string, query: Query = {}): string {
  const url = new URL(serverUrl + path);
  for (const [name, value] of Object.entries(query)) {
    if (value !== undefined) url.searchParams.set(name, String(value));
  }
  return url.href;
}

function throwUnreachable(): never {
  throw new ApiError(0, "the server cannot be reached: check your connection, and try again");
}

/**
 * Sends a request and returns its JSON reply, or throws an `ApiError`.
 * It always asks for ids as text, because a JavaScript number would lose some of their digits.
 */
export async function request<T>(
  method: string,
  path: string,
  body?: unknown,
  query?: Query,
  headers?: HeadersInit,
): Promise<T> {
  const options = { method, headers, body: body === undefined ? undefined : JSON.stringify(body) };
  const reply = await fetch(buildUrl(path, { ...query, int64_as_str: 1 }), options).catch(throwUnreachable);
  if (reply.ok) return (await reply.json().catch(throwUnreachable)) as T;
  if (reply.status === 401) throw new ApiError(401, "you are not logged in any more: reload the page to log in");
  const error = (await reply.json().catch(() => ({}))) as Partial<Schemas["Error"]>;
  throw new ApiError(reply.status, error.message ?? `the server answered ${reply.status}`);
}
