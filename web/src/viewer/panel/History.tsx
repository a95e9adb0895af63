import type { JSX } from "preact";
import { useState } from "preact/hooks";
import type { Id } from "../../api";
import { capitalized, moment } from "../../format";
import { type Lineage, type Operation, placeOf } from "../../table";
import { Await, useAnswer } from "../../widgets";
import type { Desk } from "../desk";
import { attempt } from "../notices";
import { middleOf } from "../opening";
import { LineagePicture } from "./LineagePicture";
import { NoNeuron } from "./parts";

const LISTED_AT_ONCE = 50;

/** As a field for dates and times takes it. */
function localTime(seconds: number): string {
  const date = new Date(seconds * 1000);
  return new Date(date.getTime() - date.getTimezoneOffset() * 60_000).toISOString().slice(0, 19);
}

function Versions({
  desk: { neurons, scene, tools },
  lineage,
  root,
}: {
  desk: Desk;
  lineage: Lineage;
  root: Id;
}): JSX.Element {
  const born = lineage.nodes.find((node) => node.id === root)?.timestamp ?? Infinity;
  const stops = [...new Set(lineage.nodes.map((node) => node.timestamp))]
    .filter((stop) => stop <= born)
    .sort((a, b) => a - b);
  const [time, first = 0] = [neurons.time.value, stops[0]];
  const travel = (to: number | undefined): void => {
    tools.take(undefined);
    attempt(neurons.travel(to === undefined || Number.isNaN(to) ? undefined : Math.max(to, first)));
  };
  const index = time === undefined ? stops.length - 1 : stops.findLastIndex((stop) => stop <= time);
  return (
    <>
      <section class="stack">
        <h3>
          Version {index + 1} of {stops.length}
        </h3>
        <input
          type="range"
          aria-label="Version"
          aria-valuetext={moment(stops[index] ?? first)}
          max={stops.length - 1}
          value={index}
          disabled={stops.length < 2}
          onInput={(event) => travel(stops.slice(0, -1)[event.currentTarget.valueAsNumber])}
        />
        <label>
          Or any time
          <input
            class="grow"
            type="datetime-local"
            step={1}
            value={time === undefined ? "" : localTime(time)}
            onChange={(event) => travel(Date.parse(event.currentTarget.value) / 1000)}
          />
        </label>
      </section>
      {stops.length > 1 && (
        <section class="stack">
          <h3>Lineage</h3>
          <LineagePicture
            lineage={lineage}
            root={root}
            shown={scene.roots.value}
            travel={(to) => travel(to < born ? to : undefined)}
          />
        </section>
      )}
    </>
  );
}

function Edits({ desk: { scene }, edits }: { desk: Desk; edits: Operation[] }): JSX.Element {
  const [count, setCount] = useState(LISTED_AT_ONCE);
  const row = (edit: Operation): JSX.Element => {
    // An undo has no clicks of its own.
    const voxel = placeOf(edits.find((other) => other.operation_id === edit.about_operation_ids[0]) ?? edit);
    return (
      <tr key={edit.operation_id}>
        <td>
          {capitalized(edit.kind)} by {edit.user_name}
          <div class="quiet">{moment(edit.timestamp)}</div>
        </td>
        <td class="number">
          {voxel && (
            <button class="plain" onClick={() => scene.goTo(middleOf(voxel, scene.volume))}>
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
      {edits.length > count && <button onClick={() => setCount(count + LISTED_AT_ONCE)}>Show older ones</button>}
    </section>
  );
}

function HistoryOf({ desk, root }: { desk: Desk; root: Id }): JSX.Element {
  const lineage = useAnswer(
    () => desk.table.get<Lineage>(`root/${root}/lineage_graph`, { timestamp_future: 0 }),
    [root],
  );
  const edits = useAnswer(() => desk.table.operations({ root_id: root }), [root]);
  return (
    <>
      <Await answer={lineage}>{(value) => <Versions desk={desk} lineage={value} root={root} />}</Await>
      <Await answer={edits}>{(value) => <Edits desk={desk} edits={value} />}</Await>
    </>
  );
}

export function History({ desk }: { desk: Desk }): JSX.Element {
  const root = desk.neurons.focus.value;
  return root ? <HistoryOf desk={desk} root={root} /> : <NoNeuron />;
}
