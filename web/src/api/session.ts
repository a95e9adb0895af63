/** Tells who the user is, and what they may do with each table. */

import { buildUrl, request } from "./client";
import type { Session, TableSummary } from "./types";

export function fetchSession(): Promise<Session> {
  return request("GET", "/auth/api/v1/session");
}

/** Tells whether the server has logins and the user has not logged in. */
export function isLoggedOut(session: Session): boolean {
  return session.authenticates && !session.user;
}

/** Returns the URL of the login page, which leads back to the current page afterwards. */
export function loginUrl(): string {
  const currentPath = location.href.replace(/#.*/, "").slice(buildUrl("/").length - 1);
  return buildUrl("/auth/login", { redirect: currentPath });
}

export function canView(table: TableSummary): boolean {
  return table.role !== null || table.visibility === "public";
}

export function canEdit(table: TableSummary): boolean {
  return table.role === "edit" || table.role === "admin";
}

export function findViewableTable(session: Session, name: string | undefined): TableSummary | undefined {
  return session.tables.find((table) => table.name === name && canView(table));
}
