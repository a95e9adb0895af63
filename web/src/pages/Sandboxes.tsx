/** Lists the user's sandboxes, and lets an admin make a new one from a table, or delete one. */

import type { JSX } from "preact";
import { request } from "../api/client";
import type { Table } from "../api/table";
import type { Session } from "../api/types";
import { DeleteButton } from "../components/DeleteButton";
import { type FieldReader, Form } from "../components/Form";
import { TableCard } from "./TableCard";

export function Sandboxes({
  table,
  session,
  reload,
}: {
  table: Table;
  session: Session;
  reload: () => void;
}): JSX.Element {
  const sandboxes = session.tables.filter((other) => other.is_sandbox);
  const fork = async (field: FieldReader): Promise<void> => {
    const timestamp = field("time") ? Date.parse(field("time")) / 1000 : undefined;
    await table.post("fork", { name: field("name") }, { timestamp });
    reload();
  };
  const remove = (name: string): Promise<void> =>
    request("DELETE", `/segmentation/api/v1/table/${name}`, undefined, { confirm: name }).then(reload);
  return (
    <>
      <p class="quiet">A sandbox is a private copy for training or experiments. Its edits never touch the original.</p>
      {table.isAdmin && (
        <div class="card">
          <Form submitLabel="Make a sandbox" onSubmit={fork}>
            <label>
              Name <input name="name" required />
            </label>
            <label>
              As it was at (optional) <input name="time" type="datetime-local" />
            </label>
          </Form>
        </div>
      )}
      <h2>Your sandboxes</h2>
      {sandboxes.map((sandbox) => (
        <TableCard key={sandbox.name} table={sandbox}>
          {sandbox.role === "admin" && <DeleteButton name={sandbox.name} onDelete={() => remove(sandbox.name)} />}
        </TableCard>
      ))}
      {sandboxes.length === 0 && (
        <p class="empty">You have none yet. An admin of a table can make one, and let you in.</p>
      )}
    </>
  );
}
