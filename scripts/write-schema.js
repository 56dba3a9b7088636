// Writes the JSON Schema that editors use for scenario files. A test checks that it is up to date.
import { mkdirSync, writeFileSync } from "node:fs";
import { scenarioJsonSchema } from "../dist/src/formats/scenario.js";

const folder = new URL("../schema/", import.meta.url);
mkdirSync(folder, { recursive: true });
writeFileSync(new URL("scenario.json", folder), `${JSON.stringify(scenarioJsonSchema(), null, 2)}\n`);
