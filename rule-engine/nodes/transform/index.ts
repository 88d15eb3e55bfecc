import type { NodeDefinition } from "../../node.js";
import { changeOriginator } from "./change-originator.js";
import { copyKeys } from "./copy-keys.js";
import { deduplicate } from "./deduplicate.js";
import { deleteKeys } from "./delete-keys.js";
import { delta } from "./delta.js";
import { exprTransform } from "./expr-transform.js";
import { fetchAttributes } from "./fetch-attributes.js";
import { fetchEntityData } from "./fetch-entity-data.js";
import { fetchTelemetry } from "./fetch-telemetry.js";
import { jsTransform } from "./js-transform.js";
import { jsonPath } from "./json-path.js";
import { math } from "./math.js";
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
  math,
  delta,
  changeOriginator,
  fetchAttributes,
  fetchEntityData,
  fetchTelemetry,
];
