/** Calls the routes of one table. */

import type { Vector, Volume } from "../geometry";
import { type Query, request } from "./client";
import { canEdit } from "./session";
import type { Id, Lineage, Operation, Schemas, TableSummary } from "./types";

/** The server gives this id for a position that is in no supervoxel. */
export const BACKGROUND: Id = "0";
export const SUPERVOXEL_LAYER = 1;

/** This time, in seconds since 1970, is later than the creation of any root. */
const FAR_FUTURE = 2 ** 37;

export class Table {
  readonly name: string;
  readonly canEdit: boolean;
  readonly isAdmin: boolean;

  constructor(readonly summary: TableSummary) {
    this.name = summary.name;
    this.canEdit = canEdit(summary);
    this.isAdmin = summary.role === "admin";
  }

  path(route: string): string {
    return `/segmentation/api/v1/table/${this.name}/${route}`;
  }

  get<T>(route: string, query?: Query): Promise<T> {
    return request("GET", this.path(route), undefined, query);
  }

  post<T>(route: string, body: unknown, query?: Query): Promise<T> {
    return request("POST", this.path(route), body, query);
  }

  async volume(): Promise<Volume> {
    const { scales, graph } = await request<Schemas["TableInfo"]>("GET", `/segmentation/table/${this.name}/info`);
    // The server passes the scales on from the volume's own `info` file, so its schema does not describe them.
    const [finest] = scales as [{ resolution: Vector; voxel_offset: Vector; size: Vector }];
    return { resolution: finest.resolution, offset: finest.voxel_offset, size: finest.size, rootLayer: graph.n_layers };
  }

  /** Returns the table's entry in CAVE's info service, which names its image and its synapse table. */
  datastack(): Promise<Schemas["Datastack"]> {
    return request("GET", `/info/api/v2/datastack/full/${this.name}`);
  }

  async root(node: Id, timestamp?: number): Promise<Id> {
    return (await this.get<Schemas["Root"]>(`node/${node}/root`, { timestamp })).root_id;
  }

  async leaves(node: Id, query?: Query): Promise<Id[]> {
    return (await this.get<Schemas["Leaves"]>(`node/${node}/leaves`, query)).leaf_ids;
  }

  /** Returns the node of a layer, by default the root, at each position in nanometres, or else `BACKGROUND`. */
  async nodesAt(positions: Vector[], layer?: number): Promise<Id[]> {
    return (await this.post<Schemas["RootIds"]>("roots_from_coords", positions, { stop_layer: layer })).root_ids;
  }

  /** Returns positions, in nanometres, along the path between two points of one neuron. */
  async findPath(ends: [Id, ...Vector][]): Promise<Vector[]> {
    return (await this.post<Schemas["FoundPath"]>("graph/find_path", ends)).centroids_list;
  }

  /** Returns those of the roots that an edit has replaced. */
  async outdatedAmong(roots: Id[]): Promise<Id[]> {
    const { is_latest } = await this.post<Schemas["IsLatest"]>("is_latest_roots", { node_ids: roots });
    return roots.filter((_, index) => !is_latest[index]);
  }

  /** Returns all operations that match the query, oldest first, by fetching one page after another. */
  async operations(query: Query): Promise<Operation[]> {
    let operations: Operation[] = [];
    let after: Id | null = "0";
    while (after !== null) {
      const page: Schemas["OperationsPage"] = await this.get("operations", {
        ...query,
        after,
      });
      operations = operations.concat(page.operations);
      after = page.next_after;
    }
    return operations;
  }

  /** Returns the current roots that the given roots have become. */
  async successors(roots: Id[]): Promise<Id[]> {
    // Starting in the far future keeps the ancestors out of the reply.
    const query = { timestamp_past: FAR_FUTURE };
    const { nodes } = await this.post<Lineage>("lineage_graph_multiple", { root_ids: roots }, query);
    return nodes.filter((node) => node.operation_id === undefined).map((node) => node.id);
  }

  /** Returns the ancestors of the given roots that were current at a past time. */
  async predecessors(roots: Id[], time: number): Promise<Id[]> {
    const query = { timestamp_past: time, timestamp_future: 0 };
    const { nodes, links } = await this.post<Lineage>("lineage_graph_multiple", { root_ids: roots }, query);
    const created = new Set(nodes.filter((node) => node.timestamp <= time).map((node) => node.id));
    const replaced = new Set(links.filter((link) => created.has(link.target)).map((link) => link.source));
    return [...created].filter((root) => !replaced.has(root));
  }
}

/** Returns the voxel that the user clicked for an operation, if the operation has one. */
export function clickedVoxel({ x, y, z }: Operation): Vector | undefined {
  return x === null || y === null || z === null ? undefined : [x, y, z];
}
