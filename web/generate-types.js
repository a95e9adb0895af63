/** Reads the server's OpenAPI document from standard input, and prints the app's `src/api/schema.ts`. */

import { stdin, stdout } from "node:process";
import { json } from "node:stream/consumers";
import openapiTypeScript, { astToString } from "openapi-typescript";
import { format } from "prettier";

const HEADER = "/** `scripts/generate-app-types` writes this file from the server's OpenAPI document. */\n\n";

const { openapi, info, components } = await json(stdin);

// The app always asks for ids as text, because a JavaScript number would lose some of their digits.
const TEXT_ID = { type: "string", description: "An id, as a string of digits." };

function adapt(_key, schema) {
  // A tuple holds a copy of its items' schemas, so an id is recognized by its description.
  if (schema?.description === components.schemas.ReplyId.description) return TEXT_ID;
  // The library would repeat a whole tuple as often as its length says.
  return schema?.prefixItems ? { ...schema, minItems: undefined, maxItems: undefined } : schema;
}

const schemas = JSON.parse(JSON.stringify(components.schemas, adapt));

const types = await openapiTypeScript({ openapi, info, components: { schemas } }, { arrayLength: true });
stdout.write(await format(HEADER + astToString(types), { parser: "typescript", printWidth: 120 }));
