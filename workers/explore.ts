import { type MessagePort, parentPort } from "node:worker_threads";
import { ExploreService } from "../src/engines/explore/service.js";
import { exposeOn } from "../src/engines/workers.js";
import { SCENARIOS } from "../src/races/catalog.js";

exposeOn(parentPort as MessagePort, new ExploreService(SCENARIOS));
