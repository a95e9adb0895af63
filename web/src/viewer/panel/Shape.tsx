/** A neuron's skeleton and measures, and the neurons that are like it. */

import type { JSX } from "preact";
import { useEffect, useState } from "preact/hooks";
import { address, type Id, type Vector } from "../../api";
import { Await, useAnswer } from "../../widgets";
import type { Desk } from "../desk";
import { COLOURS, type Mark } from "../scene";
import { Dot, NoNeuron } from "./parts";

/** Marks are in the page's address too, which must stay short. */
const LINES = 1000;
const BASES = { graph: "Coarse", voxels: "Fine" };

type Basis = keyof typeof BASES;
type Measures = Record<"volume_nm3" | "area_nm2" | "cable_length_nm" | "branch_points" | "tips", number>;

interface Skeleton {
  vertices: Vector[];
  /** Each child and its parent, in the order of the children. Parents come before them. */
  edges: [number, number][];
  branch_points: number[];
  tips: number[];
}

/** In a large skeleton a line spans several edges, but never a branch point. */
function marksOf({ vertices, edges, branch_points, tips }: Skeleton): Mark[] {
  const [stride, corners] = [Math.ceil(edges.length / LINES), new Set([...branch_points, ...tips])];
  const [lines, starts] = [[] as Mark[], new Map<number, number>()];
  for (const [child, parent] of edges) {
    const start = starts.get(parent) ?? parent;
    const [at, to] = [vertices[start], vertices[child]];
    if (child % stride > 0 && !corners.has(child)) starts.set(child, start);
    else if (at && to) lines.push({ at, to, colour: "path", size: 2 });
  }
  const ends = tips.slice(0, LINES).flatMap((tip) => vertices.slice(tip, tip + 1));
  return [...lines, ...ends.map((at): Mark => ({ at, colour: "tip", size: 6 }))];
}

function amount(value: number, unit: string): string {
  return `${value.toLocaleString(undefined, { maximumSignificantDigits: 3 })} ${unit}`;
}

function Figures({ desk, root, basis }: { desk: Desk; root: Id; basis: Basis }): JSX.Element {
  const answer = useAnswer(async () => {
    const skeleton = await desk.table.get<Skeleton>(`root/${root}/skeleton`, { basis });
    return { marks: marksOf(skeleton), ...(await desk.table.get<Measures>(`root/${root}/measures`, { basis })) };
  }, [root, basis]);
  useEffect(() => {
    desk.tabMarks.value = answer.value?.marks ?? [];
    return () => void (desk.tabMarks.value = []);
  }, [answer.value]);
  const row = (name: JSX.Element | string, value: string): JSX.Element => (
    <tr>
      <td>{name}</td>
      <td class="number">{value}</td>
    </tr>
  );
  return (
    <Await answer={answer}>
      {(found) => (
        <>
          <table aria-label="Measures">
            {row("Cable length", amount(found.cable_length_nm / 1e3, "µm"))}
            {row("Branch points", found.branch_points.toLocaleString())}
            {row(
              <>
                Tips <Dot colour={COLOURS.tip} />
              </>,
              found.tips.toLocaleString(),
            )}
            {row("Volume", amount(found.volume_nm3 / 1e9, "µm³"))}
            {row("Surface", amount(found.area_nm2 / 1e6, "µm²"))}
          </table>
          <a href={address(desk.table.path(`root/${root}/skeleton.swc`), { basis })} download={`${root}.swc`}>
            Download as SWC
          </a>
        </>
      )}
    </Await>
  );
}

function Similar({ desk: { table, neurons, scene }, root }: { desk: Desk; root: Id }): JSX.Element {
  const timestamp = neurons.time.value;
  const answer = useAnswer(
    () => table.get<{ similar: { root_id: Id; score: number }[] }>(`root/${root}/similar`, { timestamp, limit: 8 }),
    [root, timestamp],
  );
  const show = (other: Id): void => {
    neurons.change([], [other]);
    neurons.choose(root);
  };
  return (
    <section class="stack" aria-label="Similar neurons">
      <h3>Similar neurons, by NBLAST</h3>
      <Await answer={answer}>
        {({ similar }) =>
          similar.length === 0 ? (
            <p class="quiet">No other neuron is near it.</p>
          ) : (
            <table>
              {similar.map(({ root_id, score }) => (
                <tr>
                  <td>
                    <button class="plain" onClick={() => show(root_id)}>
                      <code>{root_id}</code>
                    </button>{" "}
                    {scene.roots.value.includes(root_id) && <Dot colour={scene.colourOf(root_id)} />}
                  </td>
                  <td class="number">{score.toFixed(2)}</td>
                </tr>
              ))}
            </table>
          )
        }
      </Await>
    </section>
  );
}

export function Shape({ desk }: { desk: Desk }): JSX.Element {
  const [basis, setBasis] = useState<Basis>("graph");
  const root = desk.neurons.focus.value;
  if (!root) return <NoNeuron />;
  return (
    <>
      <section class="stack">
        <h3>Skeleton</h3>
        <div class="row even">
          {(Object.keys(BASES) as Basis[]).map((name) => (
            <button aria-pressed={name === basis} onClick={() => setBasis(name)}>
              {BASES[name]}
            </button>
          ))}
        </div>
        <Figures desk={desk} root={root} basis={basis} />
      </section>
      <Similar desk={desk} root={root} />
    </>
  );
}
