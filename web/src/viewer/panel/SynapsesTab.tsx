/** Draws the focused neuron's synapses as points, and lists its strongest partners. */

import type { JSX } from "preact";
import { request } from "../../api/client";
import type { Table } from "../../api/table";
import type { Id, Schemas } from "../../api/types";
import { Await, useRequest } from "../../components/Await";
import { formatCount } from "../../format";
import type { Vector } from "../../geometry";
import { COLOURS } from "../marks";
import { reportErrors } from "../notifications";
import {
  ColourDot,
  type NeuronProps,
  NoNeuronSelected,
  type PanelProps,
  RelatedNeuronRow,
  useTabMarks,
} from "./common";

/** Neuroglancer also writes the points into the page's URL, which must stay short. */
const MAX_POINTS = 2000;
const MAX_PARTNERS = 8;
const DIRECTIONS = [
  { name: "input", own: "post", other: "pre" },
  { name: "output", own: "pre", other: "post" },
] as const;

type Direction = (typeof DIRECTIONS)[number];

/** Returns the name of the annotation table that holds the synapses, if they have been imported. */
async function findSynapseTable(table: Table): Promise<string | undefined> {
  const [datastack, names] = await Promise.all([
    table.datastack(),
    request<Schemas["NameList"]>("GET", `/annotation/api/v2/aligned_volume/${table.name}/table`),
  ]);
  return names.find((name) => name === datastack.synapse_table);
}

/** Returns the positions of a root's inputs or outputs, or of just one synapse if a partner is given. */
async function fetchPositions(
  table: Table,
  name: string,
  direction: Direction,
  root: Id,
  partner?: Id,
): Promise<Vector[]> {
  const filter = { [`${direction.own}_pt_root_id`]: root, [`${direction.other}_pt_root_id`]: partner };
  const query = {
    table: name,
    filter_equal_dict: { [name]: filter },
    desired_resolution: [1, 1, 1],
    limit: partner ? 1 : MAX_POINTS,
  };
  const rows = await request<Record<string, number>[]>(
    "POST",
    `/materialize/api/v3/datastack/${table.name}/query`,
    query,
    {
      return_pyarrow: false,
    },
  );
  return rows.map((row) => [..."xyz"].map((axis) => row[`${direction.own}_pt_position_${axis}`]) as Vector);
}

function NeuronSynapses({ controller, root }: NeuronProps): JSX.Element {
  const { table, scene, selection } = controller;
  const result = useRequest(async () => {
    const name = await findSynapseTable(table);
    if (!name) return null;
    const partners = await table.get<Schemas["Partners"]>(`root/${root}/partners`);
    const describe = async (direction: Direction) => ({
      direction,
      partners: partners[`${direction.name}s`],
      points: await fetchPositions(table, name, direction, root),
    });
    const directions = await Promise.all(DIRECTIONS.map(describe));
    const marks = directions.flatMap(({ direction, points }) =>
      points.map((position) => ({ position, colour: direction.name, size: 6 })),
    );
    return { name, directions, marks };
  }, [root]);
  useTabMarks(controller, result.value?.marks);
  const showPartner = async (name: string, direction: Direction, partner: Id): Promise<void> => {
    selection.add([partner]);
    selection.focus(root);
    const [position] = await fetchPositions(table, name, direction, root, partner);
    if (position) scene.goTo(position);
  };
  return (
    <Await result={result}>
      {(found) =>
        found === null ? (
          <p class="empty">
            This table has no synapses. They come in with <code>chunkedgraph synapses import</code>.
          </p>
        ) : (
          found.directions.map(({ direction, partners, points }) => (
            <section class="stack" aria-label={`${direction.name}s`}>
              <h3>
                <ColourDot colour={COLOURS[direction.name]} /> {points.length < MAX_POINTS ? "" : "The first "}
                {formatCount(points.length, direction.name)}, {formatCount(partners.length, "partner")}
              </h3>
              <table>
                {partners.slice(0, MAX_PARTNERS).map(({ root_id, synapses }) => (
                  <RelatedNeuronRow
                    controller={controller}
                    root={root_id}
                    value={synapses.toLocaleString()}
                    onClick={() => reportErrors(showPartner(found.name, direction, root_id))}
                  />
                ))}
              </table>
            </section>
          ))
        )
      }
    </Await>
  );
}

export function SynapsesTab({ controller }: PanelProps): JSX.Element {
  const { focused, time, outdated } = controller.selection;
  if (!focused.value) return <NoNeuronSelected />;
  const isPast = time.value !== undefined || outdated.value.includes(focused.value);
  return isPast ? (
    <p class="empty">Synapses are shown for the current version of a neuron.</p>
  ) : (
    <NeuronSynapses controller={controller} root={focused.value} />
  );
}
