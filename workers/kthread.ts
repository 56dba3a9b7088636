import { type MessagePort, parentPort } from "node:worker_threads";
import { KthreadService } from "../src/engines/threads/assignment.js";
import { exposeOn } from "../src/engines/workers.js";

exposeOn(parentPort as MessagePort, new KthreadService());
