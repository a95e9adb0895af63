/** `scripts/generate-app-types` writes this file from the server's OpenAPI document. */

export type paths = Record<string, never>;
export type webhooks = Record<string, never>;
export interface components {
  schemas: {
    /** @description The label that was made. If the store failed after it was saved, there is only its id. */
    AddedLabel: components["schemas"]["Label"] | components["schemas"]["OnlyLabelId"];
    /** @description How the synapses of an earlier version of a neuron agree with those of the later one. */
    Agreement: {
      /**
       * Format: int64
       * @description The number of synapses of the earlier version.
       */
      earlier: number;
      /**
       * Format: int64
       * @description The number of synapses of the later version.
       */
      later: number;
      /**
       * Format: int64
       * @description The number of synapses that both have.
       */
      shared: number;
      /**
       * Format: double
       * @description This is `shared / earlier`, or null if the earlier version has none.
       */
      precision: number | null;
      /**
       * Format: double
       * @description This is `shared / later`, or null if the later version has none.
       */
      recall: number | null;
      /**
       * Format: double
       * @description The harmonic mean of precision and recall.
       */
      f1: number | null;
    };
    /** @description The image that a table's segmentation was made from. */
    AlignedVolume: {
      /** Format: int64 */
      id: number;
      name: string;
      display_name: string;
      description: string | null;
      /** @description The Neuroglancer source of the image, or null if the table has none. */
      image_source: string | null;
    };
    /** @enum {string} */
    AnnotationAccess: "PRIVATE" | "GROUP" | "PUBLIC";
    /** @description The rows to delete. */
    AnnotationIds: {
      annotation_ids: components["schemas"]["Ids"];
    };
    /** @description The metadata of an annotation table. */
    AnnotationTable: {
      table_name: string;
      /** @description The name of the graph's table. */
      aligned_volume: string;
      schema_type: string;
      /** @description The same as `schema_type`. CAVE's services use both keys. */
      schema: string;
      description: string;
      /** @description A warning that comes with every query of the table. */
      notice_text: string | null;
      flat_segmentation_source: string | null;
      /** @description The table whose rows this table's rows refer to. */
      reference_table: string | null;
      /** @description The owner's id. */
      user_id: string;
      /** @description The time in ISO 8601, in UTC. */
      created: string;
      valid: boolean;
      read_permission: components["schemas"]["AnnotationAccess"];
      write_permission: components["schemas"]["AnnotationAccess"];
      /** Format: double */
      voxel_resolution_x: number;
      /** Format: double */
      voxel_resolution_y: number;
      /** Format: double */
      voxel_resolution_z: number;
    };
    /** @description The metadata of several annotation tables. */
    AnnotationTables: components["schemas"]["AnnotationTable"][];
    /** @description Any JSON value. */
    AnyJson: unknown;
    /** @description A JSON object whose keys depend on the data. */
    AnyObject: {
      [key: string]: unknown;
    };
    /** @description The versions of an API that the server speaks. */
    ApiVersions: number[];
    /** @description The versions of the graph's API. */
    AppInfo: {
      supported_api_versions: number[];
    };
    /**
     * @description The reasons why a caller is not let in. All but `foreign_origin` are those of CAVE.
     * @enum {string}
     */
    AuthFailure: "no_token" | "bad_auth_header" | "invalid_token" | "missing_permission" | "foreign_origin";
    /** @description Tells a viewer where to log in. */
    AuthInfo: {
      login_url: string;
    };
    /** @description Merges and splits that are applied as one operation. */
    Batch: {
      /** @description At most 10,000 edits, in the order in which they are applied. */
      edits: components["schemas"]["BatchStep"][];
    };
    /** @description One edit of a batch. */
    BatchStep:
      | {
          merge: components["schemas"]["Points"];
        }
      | {
          split: components["schemas"]["Sides"];
        };
    /** @description A summary of the edits among a root's ancestors. */
    ChangeSummary: components["schemas"]["EditCounts"] & {
      /** @description The counts of each user, by their id. */
      user_info: {
        [key: string]: components["schemas"]["EditCounts"];
      };
      operations_ids: components["schemas"]["ReplyIds"];
      /** @description The roots that those operations retired. */
      past_ids: components["schemas"]["ReplyIds"];
    };
    /** @description The edits among a root's ancestors, oldest first. Each column maps row numbers to cells, as pandas reads it. */
    ChangeTable: {
      operation_id: {
        [key: string]: number;
      };
      /** @description The times in milliseconds since 1970. */
      timestamp: {
        [key: string]: number;
      };
      user_id: {
        [key: string]: string;
      };
      before_root_ids: {
        [key: string]: number[];
      };
      after_root_ids: {
        [key: string]: number[];
      };
      is_merge: {
        [key: string]: boolean;
      };
      /** @description This column is there only with `filtered=false`. */
      in_neuron?: {
        [key: string]: boolean;
      };
      /** @description This column is there only with `filtered=false`. */
      is_relevant?: {
        [key: string]: boolean;
      };
      user_name: {
        [key: string]: string;
      };
      user_affiliation: {
        [key: string]: string;
      };
    };
    /** @description The `ChangeTable` of each root, as a string that holds its JSON. */
    ChangeTables: {
      [key: string]: string;
    };
    /** @description The children of a node. */
    Children: {
      children_ids: components["schemas"]["ReplyIds"];
    };
    /** @description The L2 nodes of a chunk, with their supervoxels. */
    ChunkChildren: {
      l2_chunk_children: components["schemas"]["ChunkMembers"];
    };
    /** @description The supervoxels of each L2 node, or one flat list in which L2 nodes and supervoxels alternate. */
    ChunkMembers:
      | {
          [key: string]: components["schemas"]["ReplyIds"];
        }
      | components["schemas"]["ReplyIds"];
    /** @description Columns of the first table, or the columns of each table by its name. */
    ColumnChoice:
      | string[]
      | {
          [key: string]: string[];
        };
    /** @description The numbers of synapses among some neurons. */
    ConnectivityMatrix: {
      root_ids: components["schemas"]["ReplyIds"];
      /** @description There is one row for each presynaptic neuron, and one column for each postsynaptic one. */
      synapses: number[][];
    };
    /** @description The area of a site. With `areas_only=false`, the low and the high corner of a chunk there come first, in nanometres. */
    ContactSite: number | [number[], number[], number];
    /** @description The sites where others touch a node, by the partner's root or by a running number. */
    ContactSites: {
      [key: string]: components["schemas"]["ContactSite"][];
    };
    /** @description An edit that belongs to a neuron. */
    Contribution: {
      operation_id: components["schemas"]["ReplyId"];
      /**
       * Format: double
       * @description The time in seconds since 1970.
       */
      timestamp: number;
      /** Format: int64 */
      user_id: number;
      kind: components["schemas"]["OperationKind"];
      /**
       * Format: int64
       * @description The voxels that the edit added to the neuron. It is negative for a removal, and null if it was not measured.
       */
      voxels: number | null;
      /**
       * Format: double
       * @description The same amount in cubic nanometres.
       */
      volume_nm3: number | null;
    };
    /** @description A user, with the numbers of their edits. */
    Contributor: {
      /** Format: int64 */
      user_id: number;
      user_name: string;
      user_affiliation: string;
      /** Format: int64 */
      edits: number;
      /** Format: int64 */
      merges: number;
      /** Format: int64 */
      splits: number;
    };
    /** @description Who made the edits that belong to a neuron. */
    Contributors: {
      /** @description The user with the most edits comes first. */
      contributors: components["schemas"]["Contributor"][];
      edits: components["schemas"]["Contribution"][];
    };
    /** @description Positions, either as a bare list or under the key `coords`. */
    Coordinates: components["schemas"]["NamedPositions"] | components["schemas"]["Positions"];
    /** @enum {string} */
    Correction: "merge" | "split";
    /** @description The name of the annotation table that was made. */
    CreatedTable: string;
    /** @description A table as CAVE's info service describes a datastack. */
    Datastack: {
      aligned_volume: components["schemas"]["AlignedVolume"];
      segmentation_source: string;
      local_server: string;
      /** Format: double */
      viewer_resolution_x: number;
      /** Format: double */
      viewer_resolution_y: number;
      /** Format: double */
      viewer_resolution_z: number;
      viewer_site: string;
      description: string | null;
      synapse_table: string;
      soma_table: string | null;
      skeleton_source: string;
    };
    /** @description An answer that someone has given to a suggestion. */
    Decision: {
      kind: components["schemas"]["Correction"];
      supervoxel_ids: [string, string];
      decision: components["schemas"]["Verdict"];
      /** Format: int64 */
      user_id: number;
      user_name: string;
      /**
       * Format: double
       * @description The time in seconds since 1970.
       */
      timestamp: number;
    };
    /** @description All answers to suggestions, oldest first. */
    Decisions: {
      decisions: components["schemas"]["Decision"][];
    };
    /** @description This is always true. */
    Deleted: boolean;
    /** @description The roots that the edits of a span retired and made. */
    DeltaRoots: {
      old_roots: components["schemas"]["ReplyIds"];
      new_roots: components["schemas"]["ReplyIds"];
    };
    /** @description The details of each operation, by its id. */
    DetailsByOperation: {
      [key: string]: components["schemas"]["OperationDetails"];
    };
    /** @description The numbers of splits and merges. */
    EditCounts: {
      n_splits: number;
      n_mergers: number;
    };
    /** @description The outcome of an edit. */
    EditOutcome: {
      operation_id: components["schemas"]["ReplyId"] | null;
      new_root_ids: components["schemas"]["ReplyIds"];
    };
    /** @description An object with no keys. */
    Empty: Record<string, never>;
    /** @description Says why a request failed. */
    Error: {
      /** @description Names the reason why a caller was not let in. */
      error?: components["schemas"]["AuthFailure"];
      /** @description The role that the caller lacks. */
      data?: components["schemas"]["MissingRole"];
      /**
       * Format: int64
       * @description The edit whose outcome is unknown, because the store failed during the deciding write.
       */
      operation_id?: number;
      /** @description The roots that the edit would have retired, if they are not the `expected_roots`. */
      current_roots?: components["schemas"]["ReplyIds"];
    } & {
      /**
       * Format: int32
       * @description The HTTP status.
       */
      code: number;
      /** @description The cause, in words for the user. */
      message: string;
      /** @description When the request failed, in UTC. */
      timestamp: string;
      /**
       * Format: double
       * @description How long the request took, in milliseconds.
       */
      duration: number;
    };
    /** @description The path with the fewest L2 nodes between two points. */
    FoundPath: {
      l2_path: components["schemas"]["ReplyIds"];
      /** @description A position in nanometres for each L2 node of the path that is not in `failed_l2_ids`. */
      centroids_list: [number, number, number][];
      /** @description The L2 nodes of the path that have no mesh. */
      failed_l2_ids: components["schemas"]["ReplyIds"];
    };
    /** @description How a table is cut into chunks and layers, and how its ids are laid out. */
    GraphLayout: {
      /** @description The size of a chunk of layer 2, in voxels. */
      chunk_size: [number, number, number];
      /** Format: int32 */
      n_layers: number;
      /** Format: int32 */
      n_bits_for_layer_id: number;
      /**
       * Format: int32
       * @description The scale of the volume in whose voxels the chunks are measured.
       */
      cv_mip: number;
      /** @description For each layer, how many bits of an id hold each coordinate of the chunk. */
      spatial_bit_masks: {
        [key: string]: number;
      };
      /** @description The size of the volume in voxels. */
      bounding_box: [number, number, number];
    };
    /** @description An id from 0 to 2^64 - 1, as an integer or as a string of digits. */
    Id: number | string;
    /** @description A list of at most 5,000,000 ids. */
    Ids: components["schemas"]["Id"][];
    /** @description A new user, and the link that logs them in once. */
    Invitation: {
      user: components["schemas"]["User"];
      link: string;
    };
    /** @description The form of an invitation's page. */
    InvitationForm: {
      /**
       * @description Only the first admin chooses a name.
       * @default
       */
      name: string;
      /**
       * @description How the user will log in from now on. With `provider`, the browser goes to the login provider first. With
       *     `token`, the reply is a page that shows a new token. Without it, the user gets only a session.
       * @default
       */
      login: string;
    };
    /** @description A link that logs a user in once. */
    InvitationLink: {
      link: string;
    };
    /** @description Whether each node was a current root. */
    IsLatest: {
      is_latest: boolean[];
    };
    /** @description A time as text. */
    IsoTime: {
      /** @description The time in UTC, such as `2026-01-31 12:00:00.000000+00:00`. */
      iso: string;
    };
    /** @description Names the cache that holds a table's measures. */
    L2Cache: {
      l2cache_id: string;
    };
    /** @description The cache of each table. */
    L2Caches: {
      [key: string]: components["schemas"]["L2Cache"];
    };
    /** @description The graph of a node's L2 nodes. */
    L2Graph: {
      /** @description The pairs of L2 nodes that an active edge joins. */
      edge_graph: [string, string][];
    };
    /** @description The L2 nodes to measure. */
    L2Ids: {
      /** @description At most 250,000 ids. */
      l2_ids: components["schemas"]["Ids"];
    };
    /** @description A label. It stays with its supervoxel through every edit. */
    Label: {
      id: components["schemas"]["ReplyId"];
      kind: components["schemas"]["LabelKind"];
      text: string;
      /** @description The root of the label's supervoxel. */
      root_id: components["schemas"]["ReplyId"];
      supervoxel_id: components["schemas"]["ReplyId"];
      /** @description The voxel that was clicked. */
      position: [number, number, number];
      /** Format: int64 */
      user_id: number;
      user_name: string;
      /**
       * Format: double
       * @description When the label was made, in seconds since 1970.
       */
      timestamp: number;
    };
    /** @description The id of a label. */
    LabelId: {
      id: components["schemas"]["ReplyId"];
    };
    /** @enum {string} */
    LabelKind: "status" | "cell_type" | "note";
    /** @description The users of a table, ranked by their edits that have not been undone. */
    Leaderboard: {
      users: components["schemas"]["Contributor"][];
    };
    /** @description The leaves of a node. */
    Leaves: {
      leaf_ids: components["schemas"]["ReplyIds"];
    };
    /** @description The leaves of each node, by its id. */
    LeavesByNode: {
      [key: string]: components["schemas"]["ReplyIds"];
    };
    /** @description The ancestors and descendants of some roots, in the node-link format of NetworkX. */
    LineageGraph: {
      directed: boolean;
      multigraph: boolean;
      graph: components["schemas"]["Empty"];
      nodes: components["schemas"]["LineageNode"][];
      links: components["schemas"]["LineageLink"][];
    };
    /** @description Says that an edit made the root `target` from the root `source`. */
    LineageLink: {
      source: components["schemas"]["ReplyId"];
      target: components["schemas"]["ReplyId"];
    };
    /** @description A root in a lineage graph. */
    LineageNode: {
      id: components["schemas"]["ReplyId"];
      /**
       * Format: double
       * @description When the root was born, in seconds since 1970.
       */
      timestamp: number;
      /** @description The operation that retired the root. A current root has none. */
      operation_id?: components["schemas"]["ReplyId"];
    };
    /** @description The form of the login page. */
    LoginForm: {
      /** @default  */
      token: string;
    };
    /** @description The fewest fragments that cover a node. */
    Manifest: {
      /** @description The names of the fragments. All of them can be fetched from the mesh folder's `dynamic/`. */
      fragments: string[];
      /** @description The node of each fragment, if `return_seg_ids` was set. */
      seg_ids?: components["schemas"]["ReplyIds"];
    };
    /** @description cloud-volume sends its options for a manifest in the body of the GET request. */
    ManifestOptions: {
      /**
       * Format: int32
       * @description This takes precedence over the query parameter of the same name.
       */
      start_layer?: number | null;
    };
    /** @description The value of one measure. */
    Measure: components["schemas"]["Number"] | components["schemas"]["Number"][] | components["schemas"]["Number"][][];
    /** @description The NumPy type of each measure. */
    MeasureTypes: {
      [key: string]: string;
    };
    /** @description The measures of each L2 node, by the node's id and then by name. An unknown node has none. */
    MeasuresByNode: {
      [key: string]: {
        [key: string]: components["schemas"]["Measure"];
      };
    };
    /** @description The merges among a root's ancestors. The two lists are parallel. */
    MergeLog: {
      /** @description For each merge, a list that holds the pair of clicked supervoxels. */
      merge_edges: components["schemas"]["ReplyId"][][][];
      /** @description For each merge, two lists that each hold one clicked voxel. */
      merge_edge_coords: number[][][][];
    };
    /** @description The settings of a set of meshes, in Neuroglancer's format. */
    MeshInfo: {
      "@type": string;
      /** @description The scale of the volume from which the meshes are made. */
      mip: number;
      /** @description The sharding of each layer. Clients require it, although no shard exists. */
      sharding: {
        [key: string]: components["schemas"]["Sharding"];
      };
    };
    /** @description What clients need to know in order to decode and to find fragments. */
    MeshMetadata: {
      /** @description The spacing of the grid that vertices lie on, in nanometres. */
      uniform_draco_grid_size: components["schemas"]["Number"];
      /** Format: int32 */
      max_meshed_layer: number;
      unsharded_mesh_dir: string;
    };
    /** @description The metadata to set. A key that is left out keeps its value. A new table needs the three resolutions. */
    MetadataChange: {
      description?: string | null;
      notice_text?: string | null;
      flat_segmentation_source?: string | null;
      user_id?: components["schemas"]["Id"] | null;
      read_permission?: components["schemas"]["AnnotationAccess"] | null;
      write_permission?: components["schemas"]["AnnotationAccess"] | null;
      /** Format: double */
      voxel_resolution_x?: number | null;
      /** Format: double */
      voxel_resolution_y?: number | null;
      /** Format: double */
      voxel_resolution_z?: number | null;
      table_metadata?: components["schemas"]["Reference"] | null;
    };
    /** @description A role that a request needs. */
    MissingRole: {
      required_permission: components["schemas"]["Role"];
      /** @description The table on which the role is needed. It is `*` for all tables, and empty for any one table. */
      auth_dataset: string;
    };
    /** @description A list of names. */
    NameList: string[];
    /** @description Positions under the key `coords`. */
    NamedPositions: {
      coords: components["schemas"]["Positions"];
    };
    /** @description The labels of one neuron, oldest first. */
    NeuronLabels: {
      /** @description The text of the newest status label. */
      status: string | null;
      /** @description The text of the newest cell type label. */
      cell_type: string | null;
      labels: components["schemas"]["Label"][];
    };
    /** @description The size and shape of a neuron. */
    NeuronMeasures: {
      /** Format: double */
      volume_nm3: number;
      /** Format: double */
      area_nm2: number;
      /** Format: double */
      cable_length_nm: number;
      branch_points: number;
      tips: number;
    };
    /** @description An answer to a suggestion. */
    NewDecision: {
      kind: components["schemas"]["Correction"];
      /** @description The `supervoxel_ids` of the suggestion. */
      supervoxel_ids: [components["schemas"]["Id"], components["schemas"]["Id"]];
      decision: components["schemas"]["Verdict"];
    };
    /** @description A label to anchor at a point. */
    NewLabel: {
      point: components["schemas"]["Point"];
      kind: components["schemas"]["LabelKind"];
      /** @description From 1 to 10,000 characters. A status must be `in_progress` or `proofread`. */
      text: string;
    };
    /** @description The release to make. */
    NewRelease: {
      name?: string | null;
    };
    /** @description The sandbox to make. */
    NewSandbox: {
      name: string;
    };
    /** @description The token to make. It can allow no more than the credential with which it is asked for. */
    NewToken: {
      /** @default  */
      description: string;
      /** @default null */
      role: components["schemas"]["Role"] | null;
      /**
       * @description The one table that the token is good for, or `*` for all.
       * @default null
       */
      table: string | null;
      /**
       * Format: int64
       * @description How long the token lasts.
       * @default null
       */
      seconds: number | null;
    };
    /** @description The nodes that a request is about, under either of two keys. */
    NodeIds:
      | {
          node_ids: components["schemas"]["Ids"];
        }
      | {
          root_ids: components["schemas"]["Ids"];
        };
    /** @description A number, which may be written without a decimal point. */
    Number: number;
    /** @description The id of a label that could not be described. */
    OnlyLabelId: {
      id: components["schemas"]["ReplyId"];
    };
    /** @description The operation to undo or to redo. */
    OperationChoice: {
      operation_id: components["schemas"]["Id"];
    };
    /** @description Who made an edit, when, where, and which edges it changed. The first keys depend on its kind. */
    OperationDetails: {
      /** @description The supervoxels on the source side of a split. */
      source_ids?: number[];
      /** @description The supervoxels on the sink side of a split. */
      sink_ids?: number[];
      /** @description The voxels that were clicked on the first side of a merge or a split. */
      source_coords?: number[][];
      /** @description The voxels that were clicked on the second side of a merge or a split. */
      sink_coords?: number[][];
      /** @description How far beyond its points a split looked, in voxels. */
      bb_offset?: number[];
      /**
       * Format: int64
       * @description The operation that an undo took back.
       */
      undo_operation_id?: number;
      /**
       * Format: int64
       * @description The operation that a redo applied again.
       */
      redo_operation_id?: number;
      /** @description The operations that a rollback took back. */
      undo_operation_ids?: number[];
      /** @description The supervoxels that were clicked in a batch. */
      clicked_ids?: number[];
      /** @description The voxels that were clicked in a batch. */
      clicked_coords?: number[][];
      /** @description The user's id. */
      user: string;
      timestamp: string;
      /** @description The roots that the operation made. */
      roots: number[];
      /** @description The roots that the operation retired. */
      old_roots: number[];
      kind: components["schemas"]["OperationKind"];
      /**
       * Format: int32
       * @description This is always 0, for success, because a refused edit is in no log.
       */
      operation_status: number;
      /** @description For a merge this is only the clicked pair, as PyChunkedGraph's clients expect. */
      added_edges?: number[][];
      /** @description All edges that the operation made active. */
      activated_edges?: number[][];
      removed_edges?: number[][];
    };
    /** @enum {string} */
    OperationKind: "merge" | "split" | "undo" | "redo" | "batch" | "rollback";
    /** @description One operation of the log. */
    OperationRow: {
      operation_id: components["schemas"]["ReplyId"];
      /**
       * Format: double
       * @description The time in seconds since 1970.
       */
      timestamp: number;
      /** Format: int64 */
      user_id: number;
      user_name: string;
      kind: components["schemas"]["OperationKind"];
      /** @description The operations that an undo, a redo or a rollback refers to. */
      about_operation_ids: components["schemas"]["ReplyIds"];
      old_root_ids: components["schemas"]["ReplyIds"];
      new_root_ids: components["schemas"]["ReplyIds"];
      /** Format: int64 */
      edges_added: number;
      /** Format: int64 */
      edges_removed: number;
      /**
       * Format: int64
       * @description The x of the first clicked voxel, or null if the operation has no click.
       */
      x: number | null;
      /** Format: int64 */
      y: number | null;
      /** Format: int64 */
      z: number | null;
    };
    /** @description A page of the log, ordered by time and then by id. */
    OperationsPage: {
      operations: components["schemas"]["OperationRow"][];
      next_after: components["schemas"]["ReplyId"] | null;
    };
    /** @description One of your stored viewer states. */
    OwnState: {
      /** Format: int64 */
      id: number;
      /**
       * Format: int64
       * @description How much of your allowance the state takes.
       */
      bytes: number;
    };
    /** @description Your stored viewer states. */
    OwnStates: components["schemas"]["OwnState"][];
    /** @description The sites where two roots touch. */
    PairContactSites: {
      /** @description The position of each site in nanometres, and its area. */
      contact_sites: [number[], number][];
      /** @description The names of those two values. */
      contact_sites_key: string[];
      root_ids: [string, string];
    };
    /** @description A neuron that another has synapses with. */
    Partner: {
      root_id: components["schemas"]["ReplyId"];
      /** Format: int64 */
      synapses: number;
    };
    /** @description A neuron's partners. In each list, the one with the most synapses comes first. */
    Partners: {
      inputs: components["schemas"]["Partner"][];
      outputs: components["schemas"]["Partner"][];
    };
    /** @description What some roots were at a past time. */
    PastIdMapping: {
      /** @description The ancestors of each root at the past time. */
      past_id_map: {
        [key: string]: components["schemas"]["ReplyIds"];
      };
      /** @description For each ancestor that has only been merged since, the root that it became. */
      future_id_map: {
        [key: string]: components["schemas"]["ReplyId"];
      };
    };
    /** @description The forms of the page of users. */
    PeopleForm: {
      /**
       * @description The id of the user to change. Without it, a user is invited.
       * @default
       */
      user: string;
      /**
       * @description The name of the user to invite.
       * @default
       */
      name: string;
      /**
       * @description Any text here asks for a new link for the user.
       * @default
       */
      link: string;
      /**
       * @description Either `true` or `false`.
       * @default
       */
      suspended: string;
      /** @default  */
      table: string;
      /**
       * @description The role to give on the table. Any other text takes the role away.
       * @default
       */
      role: string;
    };
    /** @description The id of a node, followed by a position x, y, z in nanometres. */
    Point: [components["schemas"]["Id"], number, number, number];
    /** @description A list of at most 1,000 points. A merge or a path takes exactly two. */
    Points: components["schemas"]["Point"][];
    /** @description A list of at most 5,000,000 positions, each x, y, z in nanometres. */
    Positions: number[][];
    /** @description Rows to add or to replace. */
    PostedRows: {
      /** @description At most 200,000 rows, with the keys of the table's schema. A replacement also has the `id` of the old row. */
      annotations: components["schemas"]["AnyObject"][];
    };
    /**
     * @description A query of annotation tables, as CAVEclient writes it.
     *
     *     Every further key is a filter of the form `{table: {column: value}}`. The filters are
     *     `filter_in_dict`, `filter_notin_dict`, `filter_equal_dict`, `filter_greater_dict`, `filter_less_dict`,
     *     `filter_greater_equal_dict`, `filter_less_equal_dict`, `filter_regex_dict` and `filter_spatial_dict`.
     */
    Query: {
      /** @description The table to read, unless the path names it. */
      table?: string | null;
      /** @description The moment of a live query, in ISO 8601 or in seconds since 1970. */
      timestamp?: unknown;
      /** @description Pairs of a table and a column. Each later table is joined to the first. */
      tables?: [string, string][] | null;
      /** @description Joins, each as a table, its column, another table and that table's column. */
      join_tables?: string[][] | null;
      select_columns?: components["schemas"]["ColumnChoice"] | null;
      suffixes?: components["schemas"]["Suffixes"] | null;
      offset?: number | null;
      limit?: number | null;
      /** @description The unit of the positions in the reply, in nanometres. */
      desired_resolution?: [number, number, number] | null;
    } & {
      [key: string]: unknown;
    };
    /** @description The rows that match a query. Their keys are the names of the columns. */
    QueryRows: components["schemas"]["AnyObject"][];
    /** @description All edits of a span, oldest first. Each column maps row numbers to cells, as pandas reads it. */
    RecentOperations: {
      operation_id: {
        [key: string]: number;
      };
      /** @description The times in milliseconds since 1970. */
      timestamp: {
        [key: string]: number;
      };
      user_id: {
        [key: string]: string;
      };
      is_merge: {
        [key: string]: boolean;
      };
    };
    /** @description Names the table whose rows a new table's rows refer to. */
    Reference: {
      reference_table?: string | null;
    };
    /** @description A frozen state of a table's neurons and annotations. */
    Release: {
      /** Format: int64 */
      version: number;
      name: string;
      /**
       * Format: double
       * @description The moment that the release shows, in seconds since 1970.
       */
      timestamp: number;
      /** @description Whether the schedule made it. */
      scheduled: boolean;
      /** @description The files that the caller may read. */
      files: components["schemas"]["ReleaseFile"][];
    };
    /** @description What has changed from one release to another. */
    ReleaseDifference: {
      /** @description The number of edits between the two. */
      operations: number;
      tables: {
        [key: string]: components["schemas"]["TableDifference"];
      };
      /** @description The roots that only the first release has. */
      old_roots: components["schemas"]["ReplyIds"];
      /** @description The roots that only the second release has. */
      new_roots: components["schemas"]["ReplyIds"];
    };
    /** @description A file of a release. */
    ReleaseFile: {
      name: string;
      /** @description The annotation table whose rows the file holds or sums up. */
      table: string | null;
      /** Format: int64 */
      rows: number;
      /** Format: int64 */
      bytes: number;
      sha256: string;
    };
    /** @description All releases, and their schedule. */
    Releases: {
      releases: components["schemas"]["Release"][];
      /**
       * Format: int64
       * @description The interval between automatic releases, or null if there are none.
       */
      every_seconds: number | null;
    };
    /** @description The nodes whose missing fragments shall be made. */
    Remeshing: {
      new_lvl2_ids: components["schemas"]["Ids"];
    };
    /** @description The new id of each replaced row, by its old id. */
    ReplacedRows: {
      [key: string]: number;
    };
    /** @description An id, as a string of digits. */
    ReplyId: string;
    ReplyIds: components["schemas"]["ReplyId"][];
    /** @description The token that was revoked. */
    RevokedToken: {
      /** Format: int64 */
      id: number;
    };
    /** @enum {string} */
    Role: "view" | "edit" | "admin";
    RoleChange: components["schemas"]["Role"] | null;
    /** @description The outcome of a rollback. */
    RollbackOutcome: {
      /** @description The edits that were taken back. */
      operation_id: number[];
      /** @description The time of each of those edits, in milliseconds since 1970. */
      timestamp: number[];
      /** @description The edits that could not be taken back, each with the reason. */
      refused: {
        [key: string]: string;
      };
      rollback: components["schemas"]["EditOutcome"];
    };
    /** @description The root of a node, or its ancestor at `stop_layer`. */
    Root: {
      root_id: components["schemas"]["ReplyId"];
    };
    /** @description A list of roots. */
    RootIds: {
      root_ids: components["schemas"]["ReplyIds"];
    };
    /** @description When each root was born or retired. */
    RootTimes: {
      /** @description The times in seconds since 1970. */
      timestamp: number[];
    };
    /**
     * Format: int64
     * @description The number of rows.
     */
    RowCount: number;
    /** @description The ids of rows. */
    RowIds: number[];
    /** @description Rows of an annotation table. Their keys depend on its schema. */
    Rows: components["schemas"]["AnyJson"][];
    /** @description A sandbox that was made. */
    Sandbox: {
      table: string;
      /**
       * Format: double
       * @description The moment of the original table from which the sandbox starts, in seconds since 1970.
       */
      timestamp: number;
    };
    /** @description The schedule of automatic releases. */
    Schedule: {
      /**
       * Format: int64
       * @description The interval, which is at least 10 seconds. Null turns automatic releases off.
       */
      every_seconds?: number | null;
    };
    /** @description The JSON Schema of each kind of annotation table, by its name. */
    Schemas: {
      [key: string]: components["schemas"]["AnyJson"];
    };
    /** @description The scores of some neurons with each other. */
    ScoreMatrix: {
      /** @description The cluster of each neuron, if clusters were asked for. */
      clusters?: number[];
      /** @description The tree of clusters as SciPy's linkage matrix, if clusters were asked for. */
      linkage?: [number, number, number, number][];
      root_ids: components["schemas"]["ReplyIds"];
      /** @description There is one row for each query neuron, and one column for each target. */
      scores: number[][];
    };
    /**
     * Format: double
     * @description The seconds until the skeletons are ready. This is always 0, because they are made before the reply is sent.
     */
    SecondsLeft: number;
    /** @description The version of a service, such as `2.21.1`. CAVEclient enables its features by this number. */
    ServiceVersion: string;
    /** @description What the app needs to know when it starts. */
    Session: {
      /** @description This is false if the server lets everyone do everything. */
      authenticates: boolean;
      /** @description Whether users can log in through an OpenID Connect provider. */
      has_provider: boolean;
      /** Format: int64 */
      user_id: number;
      user: components["schemas"]["SessionUser"] | null;
      tables: components["schemas"]["SessionTable"][];
    };
    /** @description A table that the caller may see. */
    SessionTable: {
      name: string;
      role: components["schemas"]["Role"] | null;
      visibility: components["schemas"]["Visibility"];
      /** @description The table's source for Neuroglancer. */
      source: string;
      is_sandbox: boolean;
    };
    /** @description The user who is logged in. */
    SessionUser: {
      name: string;
      /** @description Whether the user is an admin of any table. */
      is_admin: boolean;
    };
    /** @description Neuroglancer's description of a sharded layout. */
    Sharding: {
      "@type": string;
      hash: string;
      /** Format: int32 */
      preshift_bits: number;
      /** Format: int32 */
      shard_bits: number;
      /** Format: int32 */
      minishard_bits: number;
      minishard_index_encoding: string;
      data_encoding: string;
    };
    /** @description The points on the two sides of a split. */
    Sides: {
      sources: components["schemas"]["Points"];
      sinks: components["schemas"]["Points"];
    };
    /** @description A neuron and its score. */
    SimilarNeuron: {
      root_id: components["schemas"]["ReplyId"];
      /** Format: double */
      score: number;
    };
    /** @description The most similar neurons, with the best first. */
    SimilarNeurons: {
      similar: components["schemas"]["SimilarNeuron"][];
      /** @description How many neurons were compared. */
      compared: number;
    };
    /** @description A skeleton, with the keys of CAVE's skeleton service. */
    Skeleton: {
      /** @description The position of each vertex in nanometres. */
      vertices: [number, number, number][];
      /** @description The index of each vertex but the root, with the index of its parent. */
      edges: [number, number][];
      /** @description The radius at each vertex in nanometres. */
      radius: number[];
      /** @description The SWC type of each vertex. */
      compartment: number[];
      /** @description The index of the root vertex. */
      root: number;
      branch_points: number[];
      tips: number[];
      lvl2_ids: components["schemas"]["ReplyIds"];
      /** @description For each of `lvl2_ids`, the index of its vertex. */
      mesh_to_skel_map: number[];
    };
    /** @description The skeleton file of each root, in hexadecimal digits. */
    SkeletonFiles: {
      [key: string]: string;
    };
    /** @description The format of precomputed skeletons, as Neuroglancer reads it. */
    SkeletonInfo: {
      "@type": string;
      transform: number[];
      vertex_attributes: components["schemas"]["VertexAttribute"][];
    };
    /** @description Whether the skeleton of each root is stored. */
    SkeletonsExist: {
      [key: string]: boolean;
    };
    /** @description What a split would do. */
    SplitPreview: {
      /** @description The supervoxels of the source side, of the sink side, and of any other component in the box. */
      supervoxel_connected_components: components["schemas"]["ReplyIds"][];
      /** @description Whether the split would be refused, because it frees only the paths between the points of one side. */
      illegal_split: boolean;
    };
    /** @description The address at which a viewer's state can be fetched. */
    StateUrl: string;
    /** @description The skeletons that are stored. */
    StoredSkeletons: {
      /** @description How many match, whatever the limit. */
      num_found: number;
      /** @description The ids of their roots. */
      files: string[];
    };
    /** @description The known edges among a node's supervoxels. The three lists are parallel. */
    Subgraph: {
      /** @description The two supervoxels of each edge. */
      nodes: [string, string][];
      /** @description An infinite affinity is written as the bare word `Infinity`, which Python reads but strict JSON parsers do not. */
      affinities: number[];
      areas: number[];
    };
    /** @description Suffixes in the order of the tables, or the suffix of each table by its name. */
    Suffixes:
      | string[]
      | {
          [key: string]: string;
        };
    /** @description The body of a suggested edit: the two points of a merge, or the two sides of a split. */
    SuggestedBody:
      | components["schemas"]["SuggestedPoint"][]
      | {
          sources: components["schemas"]["SuggestedPoint"][];
          sinks: components["schemas"]["SuggestedPoint"][];
        };
    /** @description The request that carries out a suggestion. */
    SuggestedEdit: {
      /** @description Where to post the body, relative to the table's address. */
      path: string;
      body: components["schemas"]["SuggestedBody"];
    };
    /** @description A supervoxel, followed by a position x, y, z in nanometres. */
    SuggestedPoint: [string, number, number, number];
    /** @description A likely error of the segmentation. */
    Suggestion: {
      kind: components["schemas"]["Correction"];
      /**
       * Format: double
       * @description A higher score means that the error is more likely.
       */
      score: number;
      /** @description The ends of the edge that stands for this suggestion in a decision. */
      supervoxel_ids: [string, string];
      /** @description The two roots of a merge, or the one root of a split. */
      root_ids: components["schemas"]["ReplyIds"];
      position_nm: [number, number, number];
      /** @description The number of supervoxels on each side. */
      sizes: [number, number];
      /**
       * Format: double
       * @description The mean affinity of the contact, or null if that is not a finite number.
       */
      affinity: number | null;
      /**
       * Format: int64
       * @description The area of the contact.
       */
      area: number;
      edit: components["schemas"]["SuggestedEdit"];
      /** @description How many cell bodies the root holds, if the split was suggested in order to part them. */
      somas: number;
      /** @description The supervoxels that a split would cut off, if `with_parts` was set. */
      part?: components["schemas"]["ReplyIds"];
    };
    /** @description Suggestions, with the best first. */
    Suggestions: {
      suggestions: components["schemas"]["Suggestion"][];
      /**
       * Format: int64
       * @description The number of blocks that the table is searched in.
       */
      blocks: number;
    };
    /** @description How right a neuron's synapses were before it was proofread. */
    SynapseAccuracy: {
      earlier_root: components["schemas"]["ReplyId"] | null;
      all: components["schemas"]["Agreement"];
      inputs: components["schemas"]["Agreement"];
      outputs: components["schemas"]["Agreement"];
    };
    /** @description An annotation table to make or to change. */
    TableDefinition: {
      table_name: string;
      /** @description The name of a schema. Only a new table needs it. */
      schema_type?: string | null;
      metadata: components["schemas"]["MetadataChange"];
    };
    /** @description How the rows of one annotation table differ between two releases. */
    TableDifference: {
      /** Format: int64 */
      added: number;
      /** Format: int64 */
      removed: number;
      /** Format: int64 */
      changed: number;
      /**
       * Format: int64
       * @description The rows that now belong to another root.
       */
      moved: number;
    };
    /** @description The `info` file of the supervoxel volume, with the keys that the graphene protocol adds to it. */
    TableInfo: components["schemas"]["AnyObject"] & {
      /** @description The address of the volume's files. For a private table it is a signed URL. */
      data_dir: string;
      /** @description The folder of the meshes, within `data_dir`. */
      mesh: string;
      mesh_metadata: components["schemas"]["MeshMetadata"];
      app: components["schemas"]["AppInfo"];
      chunks_start_at_voxel_offset: boolean;
      graph: components["schemas"]["GraphLayout"];
    };
    /** @description The labels of a table. */
    TableLabels: {
      labels: components["schemas"]["Label"][];
    };
    /** @description The tables that the caller may see. */
    TableSources: {
      /** @description The Neuroglancer source of each table, by its name. */
      tables: {
        [key: string]: string;
      };
    };
    /** @description Says what anyone may read of a table: nothing, its published neurons, or everything. */
    TableVisibility: {
      visibility: components["schemas"]["Visibility"];
    };
    /** @description A token, without its secret. */
    Token: {
      /** Format: int64 */
      id: number;
      description: string;
      /** @description The highest role that the token allows. */
      role: components["schemas"]["Role"];
      /** @description The one table that the token is good for, or `*` for all. */
      table: string;
      /**
       * Format: int64
       * @description The time in seconds since 1970.
       */
      created: number;
      /**
       * Format: int64
       * @description The time in seconds since 1970, or null if the token does not expire.
       */
      expires: number | null;
    };
    /** @description The forms of the page of tokens. */
    TokenForm: {
      /**
       * @description The id of a token to revoke. Without it, a token is made.
       * @default
       */
      revoke: string;
      /** @default  */
      description: string;
    };
    /** @description A new token. The server does not store it, and cannot show it again. */
    TokenSecret: string;
    /** @description The caller's tokens. */
    Tokens: components["schemas"]["Token"][];
    /** @description A user's account. */
    User: {
      /** Format: int64 */
      id: number;
      name: string;
      affiliation: string;
      /** @description The address by which a login through the provider is matched to this user. It may be empty. */
      email: string;
      /** @description The user's role on each table. The key `*` stands for all tables. */
      roles: {
        [key: string]: components["schemas"]["Role"];
      };
      suspended: boolean;
    };
    /** @description A user to invite, or a change to one. A key that is left out keeps its value. */
    UserChange: {
      /**
       * @description An invitation needs a name. The name of a user cannot be changed.
       * @default null
       */
      name: string | null;
      /**
       * @description The new role on each table, or on `*` for all tables.
       * @default {}
       */
      roles: {
        [key: string]: components["schemas"]["RoleChange"];
      };
      /** @default null */
      affiliation: string | null;
      /** @default null */
      email: string | null;
      /** @default null */
      suspended: boolean | null;
    };
    /** @description A user's name, as CAVE gives it. */
    UserName: {
      /** Format: int64 */
      id: number;
      name: string;
      /** @description The user's affiliation. */
      pi: string;
    };
    /** @description The names of some users. */
    UserNames: components["schemas"]["UserName"][];
    /** @description A user's edits, oldest first. Each column maps row numbers to cells, as pandas reads it. */
    UserOperations: {
      operation_id: {
        [key: string]: number;
      };
      /** @description The times in milliseconds since 1970. */
      timestamp: {
        [key: string]: number;
      };
    };
    /** @description All users. */
    Users: components["schemas"]["User"][];
    /** @description The nodes that were born in the span. */
    ValidNodes: {
      valid_roots: components["schemas"]["ReplyIds"];
    };
    /** @enum {string} */
    Verdict: "yes" | "no" | "skip";
    /** @description A release, as CAVE's materialization service describes a version. */
    Version: {
      /** Format: int64 */
      id: number;
      /** Format: int64 */
      version: number;
      name: string;
      datastack: string;
      /** @description The moment that the release shows, in ISO 8601 and UTC. */
      time_stamp: string;
      /** @description This is always null, because releases do not expire. */
      expires_on: string | null;
      valid: boolean;
      is_merged: boolean;
      status: string;
    };
    /** @description The numbers of the releases. */
    VersionNumbers: number[];
    /** @description All releases, as CAVE's materialization service describes them. */
    Versions: components["schemas"]["Version"][];
    /** @description A value that a precomputed skeleton holds for each vertex. */
    VertexAttribute: {
      id: string;
      data_type: string;
      /** Format: int32 */
      num_components: number;
    };
    /** @enum {string} */
    Visibility: "private" | "published" | "public";
  };
  responses: never;
  parameters: never;
  requestBodies: never;
  headers: never;
  pathItems: never;
}
export type $defs = Record<string, never>;
export type operations = Record<string, never>;
