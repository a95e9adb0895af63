import type { JSX } from "preact";
import { address } from "../api";
import { bytes, counted, moment } from "../format";
import type { Table } from "../table";
import { Await, Form, useAnswer } from "../widgets";

interface Release {
  version: number;
  name: string;
  timestamp: number;
  files: { name: string; bytes: number; rows: number }[];
}

function ReleaseCard({ table, release }: { table: Table; release: Release }): JSX.Element {
  return (
    <section class="card stack">
      <div class="row">
        <h2>{release.name}</h2>
        <span class="tag">Version {release.version}</span>
        <span class="quiet grow number">{moment(release.timestamp)}</span>
      </div>
      <table style="table-layout: fixed">
        {release.files.map((file) => (
          <tr>
            <td>
              <a download href={address(table.path(`releases/${release.version}/${file.name}`))}>
                {file.name}
              </a>
            </td>
            <td class="number quiet">{file.name.endsWith(".parquet") && counted(file.rows, "row")}</td>
            <td class="number quiet">{bytes(file.bytes)}</td>
          </tr>
        ))}
      </table>
    </section>
  );
}

export function Releases({ table }: { table: Table }): JSX.Element {
  const answer = useAnswer(() => table.get<{ releases: Release[] }>("releases"), [table.name]);
  return (
    <>
      <p class="quiet">
        A release fixes the synapses, and the neurons that they belong to, at one moment. It never changes.
      </p>
      {table.facts.role === "admin" && (
        <div class="card">
          <Form
            verb="Make a release"
            act={(field) => table.post("releases", { name: field("name") || undefined }).then(answer.reload)}
          >
            <label>
              Name <input name="name" placeholder="optional" />
            </label>
          </Form>
        </div>
      )}
      <Await answer={answer}>
        {({ releases }) =>
          releases.length === 0 ? (
            <p class="empty">There are no releases yet.</p>
          ) : (
            releases
              .toReversed()
              .map((release) => <ReleaseCard key={release.version} table={table} release={release} />)
          )
        }
      </Await>
    </>
  );
}
