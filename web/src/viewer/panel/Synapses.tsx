/** A neuron's synapses as points, and its partners. */

import type { JSX } from "preact";
import { useEffect } from "preact/hooks";
import { ask, type Id, type Vector } from "../../api";
import { counted } from "../../format";
import type { Table } from "../../table";
import { Await, useAnswer } from "../../widgets";
import type { Desk } from "../desk";
import { attempt } from "../notices";
import { COLOURS } from "../scene";
import { Dot, NoNeuron } from "./parts";

/** They are in the page's address too, which must stay short. */
const MOST_POINTS = 2000;
const LISTED_PARTNERS = 8;
const SIDES = [
  { name: "input", own: "post", other: "pre" },
  { name: "output", own: "pre", other: "post" },
] as const;

type Side = (typeof SIDES)[number];
type Partners = Record<"inputs" | "outputs", { root_id: Id; synapses: number }[]>;

async function synapseTable(table: Table): Promise<string | undefined> {
  const [stack, names] = await Promise.all([
    ask<{ synapse_table: string }>("GET", `/info/api/v2/datastack/full/${table.name}`),
    ask<string[]>("GET", `/annotation/api/v2/aligned_volume/${table.name}/table`),
  ]);
  return names.find((name) => name === stack.synapse_table);
}

async function places(table: Table, name: string, side: Side, root: Id, partner?: Id): Promise<Vector[]> {
  const ends = { [`${side.own}_pt_root_id`]: root, [`${side.other}_pt_root_id`]: partner };
  const query = {
    table: name,
    filter_equal_dict: { [name]: ends },
    desired_resolution: [1, 1, 1],
    limit: partner ? 1 : MOST_POINTS,
  };
  const rows = await ask<Record<string, number>[]>("POST", `/materialize/api/v3/datastack/${table.name}/query`, query, {
    return_pyarrow: false,
  });
  return rows.map((row) => [..."xyz"].map((axis) => row[`${side.own}_pt_position_${axis}`]) as Vector);
}

function SynapsesOf({ desk, root }: { desk: Desk; root: Id }): JSX.Element {
  const { table, scene, neurons } = desk;
  const answer = useAnswer(async () => {
    const name = await synapseTable(table);
    if (!name) return null;
    const partners = await table.get<Partners>(`root/${root}/partners`);
    const describe = async (side: Side) => ({
      side,
      partners: partners[`${side.name}s`],
      points: await places(table, name, side, root),
    });
    return { name, sides: await Promise.all(SIDES.map(describe)) };
  }, [root]);
  useEffect(() => {
    desk.tabMarks.value = (answer.value?.sides ?? []).flatMap(({ side, points }) =>
      points.map((at) => ({ at, colour: side.name, size: 6 })),
    );
    return () => void (desk.tabMarks.value = []);
  }, [answer.value]);
  const visit = async (name: string, side: Side, partner: Id): Promise<void> => {
    neurons.change([], [partner]);
    neurons.choose(root);
    (await places(table, name, side, root, partner)).forEach((at) => scene.goTo(at));
  };
  return (
    <Await answer={answer}>
      {(found) =>
        found === null ? (
          <p class="empty">
            This table has no synapses. They come in with <code>chunkedgraph synapses import</code>.
          </p>
        ) : (
          found.sides.map(({ side, partners, points }) => (
            <section class="stack" aria-label={`${side.name}s`}>
              <h3>
                <Dot colour={COLOURS[side.name]} /> {points.length < MOST_POINTS ? "" : "The first "}
                {counted(points.length, side.name)}, {counted(partners.length, "partner")}
              </h3>
              <table>
                {partners.slice(0, LISTED_PARTNERS).map(({ root_id, synapses }) => (
                  <tr>
                    <td>
                      <button class="plain" onClick={() => attempt(visit(found.name, side, root_id))}>
                        <code>{root_id}</code>
                      </button>{" "}
                      {neurons.roots.value.includes(root_id) && <Dot colour={scene.colourOf(root_id)} />}
                    </td>
                    <td class="number">{synapses.toLocaleString()}</td>
                  </tr>
                ))}
              </table>
            </section>
          ))
        )
      }
    </Await>
  );
}

export function Synapses({ desk }: { desk: Desk }): JSX.Element {
  const { focus, time, outdated } = desk.neurons;
  if (!focus.value) return <NoNeuron />;
  const isPast = time.value !== undefined || outdated.value.includes(focus.value);
  return isPast ? (
    <p class="empty">Synapses are shown for the current version of a neuron.</p>
  ) : (
    <SynapsesOf desk={desk} root={focus.value} />
  );
}
