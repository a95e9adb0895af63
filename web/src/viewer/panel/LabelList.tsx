/** Shows and edits a neuron's proofreading status, cell types and notes. */

import type { JSX } from "preact";
import { request } from "../../api/client";
import type { Id, Schemas } from "../../api/types";
import { Await, useRequest } from "../../components/Await";
import { Form } from "../../components/Form";
import type { Vector } from "../../geometry";
import type { ViewerController } from "../controller";
import { reportErrors } from "../notifications";
import { findPointOn } from "../sampling";
import type { NeuronProps } from "./common";

const STATUS_NAMES: Record<string, string> = { in_progress: "In progress", proofread: "Proofread" };

/**
 * Chooses the point that a new label is attached to. After a split, the label belongs to the part with that point,
 * so the centre of the view is used if it is inside the neuron.
 */
async function chooseAnchor({ table, scene }: ViewerController, root: Id): Promise<[Id, ...Vector]> {
  const [atCentre] = await table.nodesAt([scene.centre]);
  return [root, ...(atCentre === root ? scene.centre : await findPointOn(table, scene.volume, root))];
}

export function LabelList({ controller, root }: NeuronProps): JSX.Element {
  const { table, session } = controller;
  const result = useRequest(() => table.get<Schemas["NeuronLabels"]>(`root/${root}/labels`), [root]);
  const add = async (kind: string, text: string): Promise<void> =>
    table.post("labels", { point: await chooseAnchor(controller, root), kind, text }).then(result.reload);
  const remove = (id: Id): void => reportErrors(request("DELETE", table.path(`labels/${id}`)).then(result.reload));
  return (
    <Await result={result}>
      {({ status, labels }) => (
        <>
          <section class="stack">
            <h3>Status</h3>
            {table.canEdit ? (
              <div class="row even">
                {Object.entries(STATUS_NAMES).map(([name, text]) => (
                  <button
                    aria-pressed={name === status}
                    onClick={() => name === status || reportErrors(add("status", name))}
                  >
                    {text}
                  </button>
                ))}
              </div>
            ) : (
              <p>{STATUS_NAMES[status ?? ""] ?? "Not proofread"}</p>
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
                  {table.canEdit && (label.user_id === session.user_id || table.isAdmin) && (
                    <button class="plain" aria-label={`Remove ${label.text}`} onClick={() => remove(label.id)}>
                      ✕
                    </button>
                  )}
                </p>
              ))}
            {table.canEdit && (
              <Form submitLabel="Add" onSubmit={(field) => add(field("kind"), field("text"))}>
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
