/** The types of the server's replies that several parts of the app use. */

/** The id of a node, an operation or a label, as a string of digits. */
export type Id = string;

export interface TableSummary {
  name: string;
  role: "view" | "edit" | "admin" | null;
  visibility: "private" | "published" | "public";
  source: string;
  is_sandbox: boolean;
}

export interface Session {
  authenticates: boolean;
  has_provider: boolean;
  user_id: number;
  user: { name: string; is_admin: boolean } | null;
  tables: TableSummary[];
}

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
  /** A root has an `operation_id` if that operation has replaced it. */
  nodes: { id: Id; timestamp: number; operation_id?: Id }[];
  links: { source: Id; target: Id }[];
}

export interface Contributor {
  user_id: number;
  user_name: string;
  user_affiliation: string;
  edits: number;
  merges: number;
  splits: number;
}

export interface Suggestion {
  kind: "merge" | "split";
  supervoxel_ids: [Id, Id];
  root_ids: Id[];
  position_nm: [number, number, number];
  sizes: [number, number];
  affinity: number;
  area: number;
  /** This counts the root's cell bodies, if the split would separate them. */
  somas: number;
  edit: { path: string; body: unknown };
  part: Id[];
}
