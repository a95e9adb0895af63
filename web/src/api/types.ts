/** The types of the server's replies. They are generated from its OpenAPI document. */

import type { components } from "./schema";

export type Schemas = components["schemas"];

/** The id of a node, an operation or a label, as a string of digits. */
export type Id = Schemas["ReplyId"];
export type TableSummary = Schemas["SessionTable"];
export type Session = Schemas["Session"];
export type Operation = Schemas["OperationRow"];
export type Lineage = Schemas["LineageGraph"];
export type Contributor = Schemas["Contributor"];
export type Suggestion = Schemas["Suggestion"];
