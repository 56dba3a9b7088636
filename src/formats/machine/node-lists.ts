import { InputError, quoted } from "../../base/errors.js";
import { placeOf, type Source } from "./source.js";
import { parseCpuList, type TopologyFacts } from "./topology.js";

const NODE_LINE = /(?:^|\/)node(\d{1,4})\/(cpulist|distance): ?(.*)$/;
const NODE_PATH = /\/node\d+\/(?:cpulist|distance)$/;
const NUMACTL_CPUS = /^node (\d{1,4}) cpus: ?(.*)$/;
const NUMACTL_DISTANCES = /^(\d{1,4}): (\d+(?: \d+)*)$/;

/** sysfs keeps one bare value to a file, and only its path says what it is. */
function namedLines({ path, lines }: Source): string[] {
  return NODE_PATH.test(path) ? [`${path}:${lines[0]}`] : lines;
}

/** sysfs's `cpulist` and `distance` files, `grep`'s listing of them, or the output of `numactl --hardware`. */
export function isNodeList(source: Source): boolean {
  return namedLines(source).some((line) => NODE_LINE.test(line) || NUMACTL_CPUS.test(line));
}

interface NodeRow {
  node: number;
  kind: string;
  value: string;
  place: string;
}

function nodeRows(source: Source): NodeRow[] {
  const numactl = source.lines.includes("node distances:");
  return namedLines(source).flatMap((line, index) => {
    const place = placeOf(source, index);
    const [sysfs, cpus, distances] = [NODE_LINE, NUMACTL_CPUS, NUMACTL_DISTANCES].map((row) => row.exec(line));
    if (sysfs) return { node: Number(sysfs[1]), kind: sysfs[2], value: sysfs[3], place };
    if (cpus) return { node: Number(cpus[1]), kind: "cpulist", value: cpus[2], place };
    return numactl && distances ? { node: Number(distances[1]), kind: "distance", value: distances[2], place } : [];
  });
}

export function parseNodeLists(sources: readonly Source[]): TopologyFacts {
  const rows = sources.flatMap(nodeRows);
  const nodes = [...new Set(rows.map((row) => row.node))].sort((a, b) => a - b);
  const cpus = new Map<number, number[]>();
  const distances = new Map<number, Map<number, number>>();
  for (const { node, kind, value, place } of rows) {
    const words = value.split(" ");
    if (kind === "cpulist") cpus.set(node, parseCpuList(value, place));
    else if (words.length === nodes.length && words.every((word) => /^\d{2,3}$/.test(word))) {
      distances.set(node, new Map(words.map((word, index) => [nodes[index], Number(word)])));
    } else {
      throw new InputError(
        place,
        `${quoted(value)} is not a distance to each of ${nodes.length} nodes`,
        "copy every node's files",
      );
    }
  }
  const partial = nodes.find((node) => [cpus, distances].some((known) => known.size > 0 && !known.has(node)));
  if (partial !== undefined) {
    const { place } = rows[rows.length - 1];
    throw new InputError(place, `node ${partial} lacks its CPUs or its distances`, "copy every node's files");
  }
  // `numa=fake` lists a CPU on each of the nodes that it cuts from a real one.
  const seen = new Set<number>();
  for (const [node, list] of cpus)
    cpus.set(
      node,
      list.filter((cpu) => !seen.has(cpu) && seen.add(cpu)),
    );
  return { nodes, ...(cpus.size > 0 && { cpus }), distances };
}
