/** Shows the focused neuron's skeleton and measures, and the neurons that have a similar shape. */

import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { buildUrl } from "../../api/client";
import type { Id, Schemas } from "../../api/types";
import { Await, useRequest } from "../../components/Await";
import { formatQuantity } from "../../format";
import { COLOURS, lineMark, type Mark } from "../marks";
import {
  ColourDot,
  type NeuronProps,
  NoNeuronSelected,
  type PanelProps,
  RelatedNeuronRow,
  useTabMarks,
} from "./common";

/** Neuroglancer also writes the marks into the page's URL, which must stay short. */
const MAX_LINES = 1000;
const BASIS_LABELS = { graph: "Coarse", voxels: "Fine" };

type Basis = keyof typeof BASIS_LABELS;
type Skeleton = Schemas["Skeleton"];
type Measures = Schemas["NeuronMeasures"];

/**
 * Turns a skeleton into lines, with a point at each tip. In a large skeleton one line stands for several edges,
 * but it never skips a branch point. This relies on the server's order, in which parents come before children.
 */
function skeletonMarks({ vertices, edges, branch_points, tips }: Skeleton): Mark[] {
  const stride = Math.ceil(edges.length / MAX_LINES);
  const alwaysDrawn = new Set([...branch_points, ...tips]);
  const lines: Mark[] = [];
  // This maps each skipped vertex to its nearest ancestor that is drawn.
  const drawnAncestors = new Map<number, number>();
  for (const [child, parent] of edges) {
    const start = drawnAncestors.get(parent) ?? parent;
    const from = vertices[start];
    const to = vertices[child];
    if (child % stride > 0 && !alwaysDrawn.has(child)) drawnAncestors.set(child, start);
    else if (from && to) lines.push(lineMark(from, to));
  }
  const tipPositions = tips.slice(0, MAX_LINES).flatMap((tip) => vertices.slice(tip, tip + 1));
  return [...lines, ...tipPositions.map((position): Mark => ({ position, colour: "tip", size: 6 }))];
}

function SkeletonMeasures({ controller, root, basis }: NeuronProps & { basis: Basis }): JSX.Element {
  const result = useRequest(async () => {
    const skeleton = await controller.table.get<Skeleton>(`root/${root}/skeleton`, { basis });
    return {
      marks: skeletonMarks(skeleton),
      ...(await controller.table.get<Measures>(`root/${root}/measures`, { basis })),
    };
  }, [root, basis]);
  useTabMarks(controller, result.value?.marks);
  const row = (name: JSX.Element | string, value: string): JSX.Element => (
    <tr>
      <td>{name}</td>
      <td class="number">{value}</td>
    </tr>
  );
  return (
    <Await result={result}>
      {(measures) => (
        <>
          <table aria-label="Measures">
            {row("Cable length", formatQuantity(measures.cable_length_nm / 1e3, "µm"))}
            {row("Branch points", measures.branch_points.toLocaleString())}
            {row(
              <>
                Tips <ColourDot colour={COLOURS.tip} />
              </>,
              measures.tips.toLocaleString(),
            )}
            {row("Volume", formatQuantity(measures.volume_nm3 / 1e9, "µm³"))}
            {row("Surface", formatQuantity(measures.area_nm2 / 1e6, "µm²"))}
          </table>
          <a href={buildUrl(controller.table.path(`root/${root}/skeleton.swc`), { basis })} download={`${root}.swc`}>
            Download as SWC
          </a>
        </>
      )}
    </Await>
  );
}

function SimilarNeurons({ controller, root }: NeuronProps): JSX.Element {
  const { table, selection } = controller;
  const timestamp = selection.time.value;
  const result = useRequest(
    () => table.get<Schemas["SimilarNeurons"]>(`root/${root}/similar`, { timestamp, limit: 8 }),
    [root, timestamp],
  );
  const show = (other: Id): void => {
    selection.add([other]);
    selection.focus(root);
  };
  return (
    <section class="stack" aria-label="Similar neurons">
      <h3>Similar neurons, by NBLAST</h3>
      <Await result={result}>
        {({ similar }) =>
          similar.length === 0 ? (
            <p class="quiet">No other neuron is near it.</p>
          ) : (
            <table>
              {similar.map(({ root_id, score }) => (
                <RelatedNeuronRow
                  controller={controller}
                  root={root_id}
                  value={score.toFixed(2)}
                  onClick={() => show(root_id)}
                />
              ))}
            </table>
          )
        }
      </Await>
    </section>
  );
}

export function ShapeTab({ controller }: PanelProps): JSX.Element {
  const [basis, setBasis] = useState<Basis>("graph");
  const root = controller.selection.focused.value;
  if (!root) return <NoNeuronSelected />;
  return (
    <>
      <section class="stack">
        <h3>Skeleton</h3>
        <div class="row even">
          {(Object.keys(BASIS_LABELS) as Basis[]).map((name) => (
            <button aria-pressed={name === basis} onClick={() => setBasis(name)}>
              {BASIS_LABELS[name]}
            </button>
          ))}
        </div>
        <SkeletonMeasures controller={controller} root={root} basis={basis} />
      </section>
      <SimilarNeurons controller={controller} root={root} />
    </>
  );
}
