/** Shows a table's leaderboard and its recent edits. */

import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { buildUrl } from "../api/client";
import { clickedVoxel, type Table } from "../api/table";
import type { Operation, Schemas } from "../api/types";
import { Await, useRequest } from "../components/Await";
import { capitalize, formatTime } from "../format";

const HOUR_SECONDS = 3600;
const SPANS = {
  "All time": Infinity,
  "Last 30 days": 720 * HOUR_SECONDS,
  "Last 7 days": 168 * HOUR_SECONDS,
  "Last 24 hours": 24 * HOUR_SECONDS,
};
const RECENT_EDIT_COUNT = 25;

function secondsAgo(seconds: number): number {
  return Math.max(0, Date.now() / 1000 - seconds);
}

/** Returns the latest edits, newest first. The log can only be read forwards, so this tries ever earlier starts. */
async function fetchRecentEdits(table: Table): Promise<Operation[]> {
  for (let span = HOUR_SECONDS; ; span *= 8) {
    const edits = await table.operations({ start_time: secondsAgo(span) });
    if (edits.length >= RECENT_EDIT_COUNT || secondsAgo(span) === 0) return edits.slice(-RECENT_EDIT_COUNT).reverse();
  }
}

function Leaderboard({ table }: { table: Table }): JSX.Element {
  const [span, setSpan] = useState<keyof typeof SPANS>("All time");
  const result = useRequest(
    () => table.get<Schemas["Leaderboard"]>("leaderboard", { start_time: secondsAgo(SPANS[span]) }),
    [table.name, span],
  );
  return (
    <section class="card stack">
      <div class="row">
        <h2 class="grow">Leaderboard</h2>
        <select aria-label="Span" onChange={(event) => setSpan(event.currentTarget.value as typeof span)}>
          {Object.keys(SPANS).map((name) => (
            <option>{name}</option>
          ))}
        </select>
      </div>
      <Await result={result}>
        {({ users }) =>
          users.length === 0 ? (
            <p class="empty">Nobody has edited in this time.</p>
          ) : (
            <table>
              <tr>
                <th>Who</th>
                <th class="number">Merges</th>
                <th class="number">Splits</th>
                <th class="number">Edits</th>
              </tr>
              {users.map((user, index) => (
                <tr>
                  <td>
                    <span class="quiet">{index + 1}.</span> {user.user_name}{" "}
                    <span class="quiet">{user.user_affiliation}</span>
                  </td>
                  {[user.merges, user.splits, user.edits].map((count) => (
                    <td class="number">{count.toLocaleString()}</td>
                  ))}
                </tr>
              ))}
            </table>
          )
        }
      </Await>
    </section>
  );
}

export function Activity({ table }: { table: Table }): JSX.Element {
  const result = useRequest(() => fetchRecentEdits(table), [table.name]);
  const viewerUrl = (edit: Operation): string =>
    buildUrl("/viewer", {
      table: table.name,
      roots: edit.new_root_ids.slice(0, 10).join(),
      at: clickedVoxel(edit)?.join(),
    });
  return (
    <div class="columns">
      <Leaderboard table={table} />
      <section class="card stack">
        <h2>Recent edits</h2>
        <Await result={result}>
          {(edits) =>
            edits.length === 0 ? (
              <p class="empty">There are no edits yet. Open the table, and make the first.</p>
            ) : (
              <table>
                {edits.map((edit) => (
                  <tr>
                    <td>
                      <a href={viewerUrl(edit)}>{capitalize(edit.kind)}</a> by {edit.user_name}
                    </td>
                    <td class="number quiet">{formatTime(edit.timestamp)}</td>
                  </tr>
                ))}
              </table>
            )
          }
        </Await>
      </section>
    </div>
  );
}
