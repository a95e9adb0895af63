/** Reads the server's OpenAPI document from standard input, and prints the app's `src/api/schema.ts`. */

import { stdin, stdout } from "node:process";
import { json } from "node:stream/consumers";
import openapiTypeScript, { astToString } from "openapi-typescript";
import { format } from "prettier";

const HEADER = "/** `scripts/generate-app-types` writes this file from the server's OpenAPI document. */\n\n";

const { openapi, info, components } = await json(stdin);
const { schemas } = components;

// The app always asks for ids as text, because a JavaScript number would lose some of their digits.
schemas.ReplyId = { type: "string", description: "An id, as a string of digits." };

const types = await openapiTypeScript({ openapi, info, components: { schemas } }, { arrayLength: true });
stdout.write(await format(HEADER + astToString(types), { parser: "typescript", printWidth: 120 }));
