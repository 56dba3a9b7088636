// Writes the JSON Schema that editors use for scenario files. A test checks that it is up to date.
import { writeFileSync } from "node:fs";
import { packageFile } from "../src/base/package.js";
import { scenarioJsonSchema } from "../src/formats/scenario.js";

writeFileSync(packageFile("schema", "scenario.json"), `${JSON.stringify(scenarioJsonSchema(), null, 2)}\n`);
