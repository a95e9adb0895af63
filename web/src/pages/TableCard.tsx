/** Shows one table in a list, with links to its pages and to the viewer. */

import type { ComponentChildren, JSX } from "preact";
import { buildUrl } from "../api/client";
import { canEdit, canView } from "../api/session";
import type { TableSummary } from "../api/types";
import { capitalize } from "../format";

const ROLE_LABELS = { view: "You can look", edit: "You can edit", admin: "You are an admin" };

export function TableLinks({ name, current }: { name: string; current?: string }): JSX.Element {
  return (
    <>
      {["activity", "releases", "sandboxes"].map((page) => (
        <a href={`#/${name}/${page}`} aria-current={page === current && "page"}>
          {capitalize(page)}
        </a>
      ))}
    </>
  );
}

export function TableCard({ table, children }: { table: TableSummary; children?: ComponentChildren }): JSX.Element {
  const { name, role, visibility } = table;
  return (
    <section class="card row" aria-label={name}>
      <div class="stack grow">
        <div class="row">
          <h2>{name}</h2>
          {table.is_sandbox && <span class="tag">Sandbox</span>}
          <span class="tag">{capitalize(visibility)}</span>
          {role && <span class="tag">{ROLE_LABELS[role]}</span>}
        </div>
        {canView(table) ? (
          <div class="row" style="gap: 18px">
            <TableLinks name={name} />
          </div>
        ) : (
          <p class="quiet">
            Scripts can fetch its published neurons from <code>{table.source}</code>
          </p>
        )}
      </div>
      {children}
      {canEdit(table) && (
        <a class="button" href={buildUrl("/viewer", { table: name, guide: "" })}>
          Guide me
        </a>
      )}
      {canView(table) && (
        <a class="button primary" href={buildUrl("/viewer", { table: name })}>
          Open
        </a>
      )}
    </section>
  );
}
