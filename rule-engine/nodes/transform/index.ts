import type { NodeDefinition } from "../../node.js";
import { copyKeys } from "./copy-keys.js";
import { deduplicate } from "./deduplicate.js";
import { deleteKeys } from "./delete-keys.js";
import { exprTransform } from "./expr-transform.js";
import { jsTransform } from "./js-transform.js";
import { jsonPath } from "./json-path.js";
import { metadataTransform } from "./metadata-transform.js";
import { renameKeys } from "./rename-keys.js";
import { splitArray } from "./split-array.js";
import { textTemplate } from "./text-template.js";

export const TRANSFORM_NODES: NodeDefinition[] = [
  jsTransform,
  exprTransform,
  metadataTransform,
  textTemplate,
  copyKeys,
  renameKeys,
  deleteKeys,
  jsonPath,
  splitArray,
  deduplicate,
];
