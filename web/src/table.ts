/** The routes of one table. */

import { ask, type Id, type Query, type TableFacts, type Vector } from "./api";

export interface Operation {
  operation_id: Id;
  timestamp: number;
  user_id: number;
  user_name: string;
  kind: "merge" | "split" | "undo" | "redo" | "batch" | "rollback";
  about_operation_ids: Id[];
  old_root_ids: Id[];
  new_root_ids: Id[];
  x: number | null;
  y: number | null;
  z: number | null;
}

export interface Lineage {
  /** One that has been retired names the operation. */
  nodes: { id: Id; timestamp: number; operation_id?: Id }[];
  links: { source: Id; target: Id }[];
}

export interface Tally {
  user_id: number;
  user_name: string;
  user_affiliation: string;
  edits: number;
  merges: number;
  splits: number;
}

export function placeOf({ x, y, z }: Operation): Vector | undefined {
  return x === null || y === null || z === null ? undefined : [x, y, z];
}

export class Table {
  readonly name: string;
  readonly mayEdit: boolean;

  constructor(readonly facts: TableFacts) {
    this.name = facts.name;
    this.mayEdit = facts.role === "edit" || facts.role === "admin";
  }

  path(route: string): string {
    return `/segmentation/api/v1/table/${this.name}/${route}`;
  }

  get<T>(route: string, query?: Query): Promise<T> {
    return ask("GET", this.path(route), undefined, query);
  }

  post<T>(route: string, body: unknown, query?: Query): Promise<T> {
    return ask("POST", this.path(route), body, query);
  }

  async root(node: Id, timestamp?: number): Promise<Id> {
    return (await this.get<{ root_id: Id }>(`node/${node}/root`, { timestamp })).root_id;
  }

  async leaves(node: Id, query?: Query): Promise<Id[]> {
    return (await this.get<{ leaf_ids: Id[] }>(`node/${node}/leaves`, query)).leaf_ids;
  }

  /** The node of that layer at each position in nanometres, or "0". */
  async nodesAt(coords: Vector[], stop_layer?: number): Promise<Id[]> {
    return (await this.post<{ root_ids: Id[] }>("roots_from_coords", coords, { stop_layer })).root_ids;
  }

  async retiredAmong(node_ids: Id[]): Promise<Id[]> {
    const { is_latest } = await this.post<{ is_latest: boolean[] }>("is_latest_roots", { node_ids });
    return node_ids.filter((_, index) => !is_latest[index]);
  }

  /** All that match, oldest first. */
  async operations(query: Query): Promise<Operation[]> {
    let [found, after]: [Operation[], Id | null] = [[], "0"];
    while (after !== null) {
      const page: { operations: Operation[]; next_after: Id | null } = await this.get("operations", {
        ...query,
        after,
      });
      [found, after] = [found.concat(page.operations), page.next_after];
    }
    return found;
  }

  /** What some roots have become. */
  async successors(root_ids: Id[]): Promise<Id[]> {
    // No birth is as late as this, so no ancestor is listed.
    const never = 2 ** 37;
    const { nodes } = await this.post<Lineage>("lineage_graph_multiple", { root_ids }, { timestamp_past: never });
    return nodes.filter((node) => node.operation_id === undefined).map((node) => node.id);
  }

  /** What they were at a past time. */
  async predecessors(root_ids: Id[], time: number): Promise<Id[]> {
    const span = { timestamp_past: time, timestamp_future: 0 };
    const { nodes, links } = await this.post<Lineage>("lineage_graph_multiple", { root_ids }, span);
    const born = new Set(nodes.filter((node) => node.timestamp <= time).map((node) => node.id));
    const retired = new Set(links.filter((link) => born.has(link.target)).map((link) => link.source));
    return [...born].filter((root) => !retired.has(root));
  }
}
