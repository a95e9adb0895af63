/** Lists the selected neurons, and shows the labels and contributors of the focused one. */

import type { JSX } from "preact";
import type { Schemas } from "../../api/types";
import { Await, useRequest } from "../../components/Await";
import { type FieldReader, Form } from "../../components/Form";
import { formatCount } from "../../format";
import { reportErrors } from "../notifications";
import { findPointOn } from "../sampling";
import { ColourDot, type NeuronProps, NoNeuronSelected, type PanelProps } from "./common";
import { LabelList } from "./LabelList";

function Contributors({ controller, root }: NeuronProps): JSX.Element {
  const result = useRequest(
    () => controller.table.get<Schemas["Contributors"]>(`root/${root}/contributors`, { volumes: false }),
    [root],
  );
  return (
    <section class="stack">
      <h3>Contributors</h3>
      <Await result={result}>
        {({ contributors }) =>
          contributors.length === 0 ? (
            <p class="quiet">It is as the machine left it.</p>
          ) : (
            contributors.map((user) => (
              <p class="row">
                <span class="grow">{user.user_name}</span>
                <span class="quiet">
                  {formatCount(user.merges, "merge")}, {formatCount(user.splits, "split")}
                </span>
              </p>
            ))
          )
        }
      </Await>
    </section>
  );
}

export function NeuronTab({ controller }: PanelProps): JSX.Element {
  const { selection, scene, table } = controller;
  const focused = selection.focused.value;
  const addIds = async (field: FieldReader): Promise<void> => {
    const ids = field("ids")
      .split(/[\s,;]+/)
      .filter(Boolean);
    const invalid = ids.find((id) => !/^\d+$/.test(id));
    if (invalid) throw new Error(`“${invalid}” is not an id: ids have only digits`);
    // The lookup returns an outdated root unchanged, and a notification then offers its current version.
    selection.add(await Promise.all(ids.map((id) => table.root(id))));
  };
  return (
    <>
      {!focused && <NoNeuronSelected />}
      <section class="stack" aria-label="Neurons on view">
        {selection.roots.value.map((root) => (
          <p key={root} class="row">
            <label class="grow">
              <input type="radio" name="focus" checked={root === focused} onChange={() => selection.focus(root)} />
              <ColourDot colour={scene.colourOf(root)} />
              <code>{root}</code>
            </label>
            <button
              class="plain"
              onClick={() =>
                reportErrors(findPointOn(table, scene.volume, root).then((position) => scene.goTo(position)))
              }
            >
              Go there
            </button>
            <button class="plain" aria-label={`Hide ${root}`} onClick={() => selection.remove([root])}>
              ✕
            </button>
          </p>
        ))}
        <Form submitLabel="Show" onSubmit={addIds}>
          <input class="grow" name="ids" size={1} aria-label="Ids" placeholder="Paste an id" required />
        </Form>
      </section>
      {focused && <LabelList controller={controller} root={focused} />}
      {focused && <Contributors controller={controller} root={focused} />}
    </>
  );
}
