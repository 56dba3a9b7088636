import { type Assignment, attach, type ThreadOutcome } from "../src/engines/threads/assignment.js";

export default async function runCpu(assignment: Assignment): Promise<ThreadOutcome> {
  return (await attach(assignment))();
}
