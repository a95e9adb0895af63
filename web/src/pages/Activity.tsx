import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { address } from "../api";
import { capitalized, moment } from "../format";
import { type Operation, placeOf, type Table, type Tally } from "../table";
import { Await, useAnswer } from "../widgets";

const HOUR = 3600;
const SPANS = {
  "All time": Infinity,
  "Last 30 days": 720 * HOUR,
  "Last 7 days": 168 * HOUR,
  "Last 24 hours": 24 * HOUR,
};
const RECENT = 25;

function since(seconds: number): number {
  return Math.max(0, Date.now() / 1000 - seconds);
}

/** The log is read forwards, so this looks ever further back until it has enough. */
async function recent(table: Table): Promise<Operation[]> {
  for (let span = HOUR; ; span *= 8) {
    const found = await table.operations({ start_time: since(span) });
    if (found.length >= RECENT || since(span) === 0) return found.slice(-RECENT).reverse();
  }
}

function Leaderboard({ table }: { table: Table }): JSX.Element {
  const [span, setSpan] = useState<keyof typeof SPANS>("All time");
  const answer = useAnswer(
    () => table.get<{ users: Tally[] }>("leaderboard", { start_time: since(SPANS[span]) }),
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
      <Await answer={answer}>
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
  const answer = useAnswer(() => recent(table), [table.name]);
  const view = (edit: Operation): string =>
    address("/viewer", { table: table.name, roots: edit.new_root_ids.slice(0, 10).join(), at: placeOf(edit)?.join() });
  return (
    <div class="columns">
      <Leaderboard table={table} />
      <section class="card stack">
        <h2>Recent edits</h2>
        <Await answer={answer}>
          {(edits) =>
            edits.length === 0 ? (
              <p class="empty">There are no edits yet. Open the table, and make the first.</p>
            ) : (
              <table>
                {edits.map((edit) => (
                  <tr>
                    <td>
                      <a href={view(edit)}>{capitalized(edit.kind)}</a> by {edit.user_name}
                    </td>
                    <td class="number quiet">{moment(edit.timestamp)}</td>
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
