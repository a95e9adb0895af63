/** Shows the earlier versions of the focused neuron, and the edits that led to it. */

import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { clickedVoxel } from "../../api/table";
import type { Lineage, Operation } from "../../api/types";
import { Await, useRequest } from "../../components/Await";
import { capitalize, formatTime } from "../../format";
import { voxelCentre } from "../../geometry";
import { reportErrors } from "../notifications";
import { type NeuronProps, NoNeuronSelected, type PanelProps } from "./common";
import { LineageGraph } from "./LineageGraph";

const EDITS_PER_PAGE = 50;

/** Formats a time in seconds since 1970 as the value of a `datetime-local` input. */
function toInputValue(seconds: number): string {
  const date = new Date(seconds * 1000);
  return new Date(date.getTime() - date.getTimezoneOffset() * 60_000).toISOString().slice(0, 19);
}

function Versions({ controller, lineage, root }: NeuronProps & { lineage: Lineage }): JSX.Element {
  const { selection, scene, tools } = controller;
  const createdAt = lineage.nodes.find((node) => node.id === root)?.timestamp ?? Infinity;
  const versionTimes = [...new Set(lineage.nodes.map((node) => node.timestamp))]
    .filter((versionTime) => versionTime <= createdAt)
    .sort((a, b) => a - b);
  const time = selection.time.value;
  const first = versionTimes[0] ?? 0;
  const showTime = (to: number | undefined): void => {
    tools.activate(undefined);
    reportErrors(selection.setTime(to === undefined || Number.isNaN(to) ? undefined : Math.max(to, first)));
  };
  const index =
    time === undefined ? versionTimes.length - 1 : versionTimes.findLastIndex((versionTime) => versionTime <= time);
  return (
    <>
      <section class="stack">
        <h3>
          Version {index + 1} of {versionTimes.length}
        </h3>
        <input
          type="range"
          aria-label="Version"
          aria-valuetext={formatTime(versionTimes[index] ?? first)}
          max={versionTimes.length - 1}
          value={index}
          disabled={versionTimes.length < 2}
          onInput={(event) => showTime(versionTimes.slice(0, -1)[event.currentTarget.valueAsNumber])}
        />
        <label>
          Or any time
          <input
            class="grow"
            type="datetime-local"
            step={1}
            value={time === undefined ? "" : toInputValue(time)}
            onChange={(event) => showTime(Date.parse(event.currentTarget.value) / 1000)}
          />
        </label>
      </section>
      {versionTimes.length > 1 && (
        <section class="stack">
          <h3>Lineage</h3>
          <LineageGraph
            lineage={lineage}
            root={root}
            visibleRoots={scene.roots.value}
            onSelectTime={(to) => showTime(to < createdAt ? to : undefined)}
          />
        </section>
      )}
    </>
  );
}

function Edits({ controller: { scene }, edits }: PanelProps & { edits: Operation[] }): JSX.Element {
  const [count, setCount] = useState(EDITS_PER_PAGE);
  const row = (edit: Operation): JSX.Element => {
    // An undo or a redo has no clicks of its own, so it uses those of the edit that it applies to.
    const voxel = clickedVoxel(edits.find((other) => other.operation_id === edit.about_operation_ids[0]) ?? edit);
    return (
      <tr key={edit.operation_id}>
        <td>
          {capitalize(edit.kind)} by {edit.user_name}
          <div class="quiet">{formatTime(edit.timestamp)}</div>
        </td>
        <td class="number">
          {voxel && (
            <button class="plain" onClick={() => scene.goTo(voxelCentre(voxel, scene.volume))}>
              Go there
            </button>
          )}
        </td>
      </tr>
    );
  };
  return (
    <section class="stack" aria-label="Edits">
      <h3>Edits</h3>
      {edits.length === 0 ? (
        <p class="quiet">Nobody has edited this neuron.</p>
      ) : (
        <table>{edits.slice(-count).reverse().map(row)}</table>
      )}
      {edits.length > count && <button onClick={() => setCount(count + EDITS_PER_PAGE)}>Show older ones</button>}
    </section>
  );
}

function NeuronHistory({ controller, root }: NeuronProps): JSX.Element {
  const lineage = useRequest(
    () => controller.table.get<Lineage>(`root/${root}/lineage_graph`, { timestamp_future: 0 }),
    [root],
  );
  const edits = useRequest(() => controller.table.operations({ root_id: root }), [root]);
  return (
    <>
      <Await result={lineage}>{(value) => <Versions controller={controller} lineage={value} root={root} />}</Await>
      <Await result={edits}>{(value) => <Edits controller={controller} edits={value} />}</Await>
    </>
  );
}

export function HistoryTab({ controller }: PanelProps): JSX.Element {
  const root = controller.selection.focused.value;
  return root ? <NeuronHistory controller={controller} root={root} /> : <NoNeuronSelected />;
}
