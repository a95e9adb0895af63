import type { JSX } from "preact";
import type { Id } from "../../api";
import { moment } from "../../format";
import type { Lineage } from "../../table";

const [WIDTH, ROW, MARGIN] = [200, 26, 12];
const MOST_ROWS = 8;
const MOST_IN_A_ROW = 12;

/** A root, then those that it was made from, and so on. Each is in the row below the last that it went into. */
function generations({ links }: Lineage, root: Id): Id[][] {
  const rows = [[root]];
  while (rows.length <= MOST_ROWS) {
    const older = (rows.at(-1) ?? []).flatMap((id) =>
      links.filter((link) => link.target === id).map((link) => link.source),
    );
    if (older.length === 0) break;
    rows.push([...new Set(older)].slice(0, MOST_IN_A_ROW));
  }
  return rows.map((row, index) =>
    row.filter(
      (id) =>
        !rows
          .slice(index + 1)
          .flat()
          .includes(id),
    ),
  );
}

interface Props {
  lineage: Lineage;
  root: Id;
  shown: Id[];
  travel: (time: number) => void;
}

export function LineagePicture({ lineage, root, shown, travel }: Props): JSX.Element {
  const [all, births] = [generations(lineage, root), new Map(lineage.nodes.map((node) => [node.id, node.timestamp]))];
  const rows = all.slice(0, MOST_ROWS);
  const places = new Map(
    rows.flatMap((row, y) =>
      row.map((id, x) => [id, [(WIDTH * (x + 1)) / (row.length + 1), MARGIN + y * ROW]] as const),
    ),
  );
  const height = 2 * MARGIN + (rows.length - 1) * ROW;
  return (
    <svg
      class="lineage"
      role="group"
      aria-label="Lineage"
      viewBox={`0 0 300 ${height}`}
      style={{ maxHeight: `${height}px` }}
    >
      {lineage.links.map(({ source, target }) => {
        const [from, to] = [places.get(source), places.get(target)];
        return from && to && <line x1={from[0]} y1={from[1]} x2={to[0]} y2={to[1]} />;
      })}
      {[...places].map(([id, [x, y]]) => {
        const born = births.get(id) ?? 0;
        const name = `${id}, made ${moment(born)}`;
        return (
          <circle
            key={id}
            cx={x}
            cy={y}
            r={6}
            class={shown.includes(id) ? "shown" : ""}
            role="button"
            tabindex={0}
            aria-label={name}
            onClick={() => travel(born)}
            onKeyDown={(event) => event.key === "Enter" && travel(born)}
          >
            <title>{name}</title>
          </circle>
        );
      })}
      <text x={WIDTH} y={MARGIN + 4}>
        this neuron
      </text>
      <text x={WIDTH} y={height - MARGIN + 4}>
        {all.length > MOST_ROWS ? "and older ones…" : "from the machine"}
      </text>
    </svg>
  );
}
