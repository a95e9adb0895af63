/** Draws a neuron's ancestors as a graph. A click on one shows the time at which it was created. */

import type { JSX } from "preact";
import type { Id, Lineage } from "../../api/types";
import { formatTime } from "../../format";

const WIDTH = 200;
const ROW_HEIGHT = 26;
const MARGIN = 12;
const MAX_ROWS = 8;
const MAX_NODES_PER_ROW = 12;

/**
 * Arranges a root and its ancestors in rows, with the parents of each row in the next one.
 * An ancestor that would appear in several rows is kept only in the lowest, so that all its links lead upwards.
 */
function generations({ links }: Lineage, root: Id): Id[][] {
  const rows = [[root]];
  while (rows.length <= MAX_ROWS) {
    const older = (rows.at(-1) ?? []).flatMap((id) =>
      links.filter((link) => link.target === id).map((link) => link.source),
    );
    if (older.length === 0) break;
    rows.push([...new Set(older)].slice(0, MAX_NODES_PER_ROW));
  }
  return rows.map((row, index) => {
    const below = rows.slice(index + 1).flat();
    return row.filter((id) => !below.includes(id));
  });
}

interface Props {
  lineage: Lineage;
  root: Id;
  visibleRoots: Id[];
  onSelectTime: (time: number) => void;
}

export function LineageGraph({ lineage, root, visibleRoots, onSelectTime }: Props): JSX.Element {
  const allRows = generations(lineage, root);
  const creationTimes = new Map(lineage.nodes.map((node) => [node.id, node.timestamp]));
  const rows = allRows.slice(0, MAX_ROWS);
  const positions = new Map(
    rows.flatMap((row, y) =>
      row.map((id, x) => [id, [(WIDTH * (x + 1)) / (row.length + 1), MARGIN + y * ROW_HEIGHT]] as const),
    ),
  );
  const height = 2 * MARGIN + (rows.length - 1) * ROW_HEIGHT;
  return (
    <svg
      class="lineage"
      role="group"
      aria-label="Lineage"
      viewBox={`0 0 300 ${height}`}
      style={{ maxHeight: `${height}px` }}
    >
      {lineage.links.map(({ source, target }) => {
        const from = positions.get(source);
        const to = positions.get(target);
        return from && to && <line x1={from[0]} y1={from[1]} x2={to[0]} y2={to[1]} />;
      })}
      {[...positions].map(([id, [x, y]]) => {
        const createdAt = creationTimes.get(id) ?? 0;
        const name = `${id}, made ${formatTime(createdAt)}`;
        return (
          <circle
            key={id}
            cx={x}
            cy={y}
            r={6}
            class={visibleRoots.includes(id) ? "shown" : ""}
            role="button"
            tabindex={0}
            aria-label={name}
            onClick={() => onSelectTime(createdAt)}
            onKeyDown={(event) => event.key === "Enter" && onSelectTime(createdAt)}
          >
            <title>{name}</title>
          </circle>
        );
      })}
      <text x={WIDTH} y={MARGIN + 4}>
        this neuron
      </text>
      <text x={WIDTH} y={height - MARGIN + 4}>
        {allRows.length > MAX_ROWS ? "and older ones…" : "from the machine"}
      </text>
    </svg>
  );
}
