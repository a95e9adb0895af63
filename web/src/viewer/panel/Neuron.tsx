/** The neurons on view, and what is known of the chosen one. */

import type { JSX } from "preact";
import { ask, type Id } from "../../api";
import { counted } from "../../format";
import type { Tally } from "../../table";
import { Await, Form, useAnswer } from "../../widgets";
import type { Desk } from "../desk";
import { attempt } from "../notices";
import { pointOn } from "../opening";
import { Dot, NoNeuron } from "./parts";

interface Labels {
  status: keyof typeof STATUSES | null;
  labels: { id: Id; kind: string; text: string; user_id: number; user_name: string }[];
}

const STATUSES = { in_progress: "In progress", proofread: "Proofread" };

/** A label follows its point through splits, so that should be where I am looking. */
async function anchor({ table, scene }: Desk, root: Id): Promise<unknown[]> {
  const [atCentre] = await table.nodesAt([scene.centre]);
  return [root, ...(atCentre === root ? scene.centre : await pointOn(table, scene.volume, root))];
}

function LabelList({ desk, root }: { desk: Desk; root: Id }): JSX.Element {
  const { table, session } = desk;
  const answer = useAnswer(() => table.get<Labels>(`root/${root}/labels`), [root]);
  const add = async (kind: string, text: string): Promise<void> =>
    table.post("labels", { point: await anchor(desk, root), kind, text }).then(answer.reload);
  const remove = (id: Id): void => attempt(ask("DELETE", table.path(`labels/${id}`)).then(answer.reload));
  return (
    <Await answer={answer}>
      {({ status, labels }) => (
        <>
          <section class="stack">
            <h3>Status</h3>
            {table.mayEdit ? (
              <div class="row even">
                {Object.entries(STATUSES).map(([name, text]) => (
                  <button
                    aria-pressed={name === status}
                    onClick={() => name === status || attempt(add("status", name))}
                  >
                    {text}
                  </button>
                ))}
              </div>
            ) : (
              <p>{status ? STATUSES[status] : "Not proofread"}</p>
            )}
          </section>
          <section class="stack">
            <h3>Labels</h3>
            {labels.every((label) => label.kind === "status") && <p class="quiet">No cell type or note yet.</p>}
            {labels
              .filter((label) => label.kind !== "status")
              .map((label) => (
                <p key={label.id} class="row">
                  <span class="tag">{label.kind === "note" ? "Note" : "Cell type"}</span>
                  <span class="grow" style="overflow-wrap: anywhere">
                    {label.text} <span class="quiet">{label.user_name}</span>
                  </span>
                  {table.mayEdit && (label.user_id === session.user_id || table.facts.role === "admin") && (
                    <button class="plain" aria-label={`Remove ${label.text}`} onClick={() => remove(label.id)}>
                      ✕
                    </button>
                  )}
                </p>
              ))}
            {table.mayEdit && (
              <Form verb="Add" act={(field) => add(field("kind"), field("text"))}>
                <select name="kind" aria-label="Kind of label">
                  <option value="cell_type">Cell type</option>
                  <option value="note">Note</option>
                </select>
                <input class="grow" name="text" size={1} aria-label="Label" required />
              </Form>
            )}
          </section>
        </>
      )}
    </Await>
  );
}

function Contributors({ desk, root }: { desk: Desk; root: Id }): JSX.Element {
  const answer = useAnswer(
    () => desk.table.get<{ contributors: Tally[] }>(`root/${root}/contributors`, { volumes: false }),
    [root],
  );
  return (
    <section class="stack">
      <h3>Contributors</h3>
      <Await answer={answer}>
        {({ contributors }) =>
          contributors.length === 0 ? (
            <p class="quiet">It is as the machine left it.</p>
          ) : (
            contributors.map((user) => (
              <p class="row">
                <span class="grow">{user.user_name}</span>
                <span class="quiet">
                  {counted(user.merges, "merge")}, {counted(user.splits, "split")}
                </span>
              </p>
            ))
          )
        }
      </Await>
    </section>
  );
}

export function Neuron({ desk }: { desk: Desk }): JSX.Element {
  const [{ neurons, scene, table }, focus] = [desk, desk.neurons.focus.value];
  const show = async (field: (name: string) => string): Promise<void> => {
    const ids = field("ids")
      .split(/[\s,;]+/)
      .filter(Boolean);
    const odd = ids.find((id) => !/^\d+$/.test(id));
    if (odd) throw new Error(`“${odd}” is not an id: ids have only digits`);
    // An old root is shown as it was, with an offer of the current one.
    neurons.change([], await Promise.all(ids.map((id) => table.root(id))));
  };
  return (
    <>
      {!focus && <NoNeuron />}
      <section class="stack" aria-label="Neurons on view">
        {neurons.roots.value.map((root) => (
          <p key={root} class="row">
            <label class="grow">
              <input type="radio" name="focus" checked={root === focus} onChange={() => neurons.choose(root)} />
              <Dot colour={scene.colourOf(root)} />
              <code>{root}</code>
            </label>
            <button
              class="plain"
              onClick={() => attempt(pointOn(table, scene.volume, root).then((at) => scene.goTo(at)))}
            >
              Go there
            </button>
            <button class="plain" aria-label={`Hide ${root}`} onClick={() => neurons.change([root], [])}>
              ✕
            </button>
          </p>
        ))}
        <Form verb="Show" act={show}>
          <input class="grow" name="ids" size={1} aria-label="Ids" placeholder="Paste an id" required />
        </Form>
      </section>
      {focus && <LabelList desk={desk} root={focus} />}
      {focus && <Contributors desk={desk} root={focus} />}
    </>
  );
}
