/** Lists a table's releases with their files, and lets an admin make a new one or delete one. */

import type { JSX } from "preact";
import { buildUrl, request } from "../api/client";
import type { Table } from "../api/table";
import type { Schemas } from "../api/types";
import { Await, useRequest } from "../components/Await";
import { DeleteButton } from "../components/DeleteButton";
import { Form } from "../components/Form";
import { formatBytes, formatCount, formatTime } from "../format";

interface ReleaseCardProps {
  table: Table;
  release: Schemas["Release"];
  reload: () => void;
}

function ReleaseCard({ table, release, reload }: ReleaseCardProps): JSX.Element {
  const remove = (): Promise<void> => request("DELETE", table.path(`releases/${release.version}`)).then(reload);
  return (
    <section class="card stack">
      <div class="row">
        <h2>{release.name}</h2>
        <span class="tag">Version {release.version}</span>
        <span class="quiet grow number">{formatTime(release.timestamp)}</span>
        {table.isAdmin && <DeleteButton name={release.name} onDelete={remove} />}
      </div>
      <table style="table-layout: fixed">
        {release.files.map((file) => (
          <tr>
            <td>
              <a download href={buildUrl(table.path(`releases/${release.version}/${file.name}`))}>
                {file.name}
              </a>
            </td>
            <td class="number quiet">{file.name.endsWith(".parquet") && formatCount(file.rows, "row")}</td>
            <td class="number quiet">{formatBytes(file.bytes)}</td>
          </tr>
        ))}
      </table>
    </section>
  );
}

export function Releases({ table }: { table: Table }): JSX.Element {
  const result = useRequest(() => table.get<Schemas["Releases"]>("releases"), [table.name]);
  return (
    <>
      <p class="quiet">
        A release fixes the synapses, and the neurons that they belong to, at one moment. It never changes.
      </p>
      {table.isAdmin && (
        <div class="card">
          <Form
            submitLabel="Make a release"
            onSubmit={(field) => table.post("releases", { name: field("name") || undefined }).then(result.reload)}
          >
            <label>
              Name <input name="name" placeholder="optional" />
            </label>
          </Form>
        </div>
      )}
      <Await result={result}>
        {({ releases }) =>
          releases.length === 0 ? (
            <p class="empty">There are no releases yet.</p>
          ) : (
            releases
              .toReversed()
              .map((release) => (
                <ReleaseCard key={release.version} table={table} release={release} reload={result.reload} />
              ))
          )
        }
      </Await>
    </>
  );
}
