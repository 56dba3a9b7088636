// Saying where a worker is stuck.
import { fileURLToPath } from "node:url";
import { isMainThread } from "node:worker_threads";
import { RunError } from "../base/errors.js";
import { isUsersCode } from "../base/users-modules.js";

export const WATCHDOG_POLL_MS = 100;
/** Counted in polls, not by the clock, so that a suspended process does not look stuck. */
const STUCK_POLLS = 50;
export const STUCK_FOR = `${(STUCK_POLLS * WATCHDOG_POLL_MS) / 1000} s`;

/** Counts the polls for which a heartbeat has stood still. */
export class Pulse {
  private heartbeat = 0;
  private polls = 0;

  get hasStopped(): boolean {
    return this.polls >= STUCK_POLLS;
  }

  /** `expected` is false while there is good reason for no beat. */
  poll(heartbeat: number, expected: boolean): void {
    this.polls = expected && heartbeat === this.heartbeat ? this.polls + 1 : 0;
    this.heartbeat = heartbeat;
  }
}

const ANSWER_MS = 10_000;

interface Location {
  scriptId: string;
  lineNumber: number;
}

interface InspectorMessage {
  method?: string;
  params: { scriptId: string; url: string; callFrames: { location: Location }[] };
}

/** The innermost frame in a user's file, as `path:line`. */
function usersPlace(frames: { location: Location }[], urls: Map<string, string>): string | undefined {
  for (const { location } of frames) {
    const url = urls.get(location.scriptId) ?? "";
    if (url.startsWith("file:") && isUsersCode(fileURLToPath(url)))
      return `${fileURLToPath(url)}:${location.lineNumber + 1}`;
  }
  return undefined;
}

/** A busy worker answers no message, but V8's inspector can interrupt it. Nothing if it is in no user's code. */
export async function placeInUsersCode(threadId: number): Promise<string | undefined> {
  if (!process.features.inspector) return undefined;
  const session = new (await import("node:inspector")).Session();
  if (isMainThread) session.connect();
  else session.connectToMainThread();
  let timer: NodeJS.Timeout | undefined;
  try {
    return await new Promise((resolve) => {
      const urls = new Map<string, string>();
      let place: string | undefined;
      const send = (sessionId: string, method: string): void =>
        session.post("NodeWorker.sendMessageToWorker", { sessionId, message: JSON.stringify({ id: 0, method }) });
      timer = setTimeout(() => resolve(place), ANSWER_MS);
      session.on("NodeWorker.attachedToWorker", ({ params: { sessionId, workerInfo } }) => {
        // Only the title has the thread's id; `workerId` counts within the session.
        if (Number(/\d+/.exec(workerInfo.title)?.[0]) !== threadId) return;
        send(sessionId, "Debugger.enable");
        send(sessionId, "Debugger.pause");
      });
      session.on("NodeWorker.receivedMessageFromWorker", ({ params: { sessionId, message } }) => {
        const { method, params }: InspectorMessage = JSON.parse(message);
        if (method === "Debugger.scriptParsed") urls.set(params.scriptId, params.url);
        if (method === "Debugger.resumed") resolve(place);
        if (method !== "Debugger.paused") return;
        place = usersPlace(params.callFrames, urls);
        // A worker that is left paused cannot be terminated.
        send(sessionId, "Debugger.resume");
      });
      session.post("NodeWorker.enable", { waitForDebuggerOnStart: false });
    });
  } finally {
    clearTimeout(timer);
    session.disconnect();
  }
}

export async function neverYields(who: string, threadId: number, seed: number): Promise<RunError> {
  const place = await placeInUsersCode(threadId);
  const cause = `${who} never yields (seed ${seed}): it has run for ${STUCK_FOR} without a pause`;
  return new RunError(
    place ? `${place}: ${cause}; a workload's loop needs a yield* of an operation, and a hook must return` : cause,
  );
}
