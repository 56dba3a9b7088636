// The recount of what reclaim keeps: the LRU lists of each cgroup, the slab list, and the dirty pages.
import { range, sumOf } from "../../base/math.js";
import { binOf } from "../lru/lru.js";
import { Gen } from "../memory/generations.js";
import { type Bin, FOLIO_TYPES, generationBin, LRU_NAMES, type Lruvec } from "../memory/lruvec.js";
import type { Node } from "../memory/node.js";
import { Ext } from "../memory/page-ext.js";
import { type Page, PageFlag, type PageList, PageState, PageType } from "../memory/pages.js";
import { Owner } from "../memory/rmap.js";
import { type Zone, ZoneType } from "../memory/zone.js";
import { walkList } from "./lists.js";
import type { Census } from "./memmap.js";
import type { Findings } from "./report.js";

function binName({ generations }: Lruvec, bin: Bin): string {
  return generations ? `${bin < Gen.Most ? "anon" : "file"}_gen${bin % Gen.Most}` : LRU_NAMES[bin];
}

class NodeRecount {
  listed = 0;
  dirty = 0;

  constructor(
    private readonly findings: Findings,
    private readonly node: Node,
  ) {}

  /** Walks lists that share one counter for each zone type, and returns what each of those should be. */
  private walk(
    lists: PageList[],
    name: string,
    belongs: (page: Page, zone: Zone, list: PageList) => boolean,
  ): number[] {
    const { machine } = this.findings;
    const byZone = range(ZoneType.Count).fill(0);
    for (const list of new Set(lists)) {
      this.listed += walkList(
        this.findings,
        list,
        () => name,
        (page) => {
          const zone = machine.findZone(page);
          if (zone) byZone[zone.type] += 1 << machine.pages.order(page);
          return (
            zone?.node === this.node && machine.pages.state(page) === PageState.Allocated && belongs(page, zone, list)
          );
        },
      );
    }
    return byZone;
  }

  private visitFolio(page: Page): void {
    const { findings } = this;
    const { pages, rmap } = findings.machine;
    const owner = rmap.ownerOf(page);
    if (owner !== Owner.PageCache && rmap.slots[owner] !== page) {
      findings.addPage("rmap", page, "is on an LRU list, but its owner's slot does not hold it");
    }
    if (!(rmap.ext.get(page) & Ext.DirtyTag)) return;
    this.dirty += 1 << pages.order(page);
    if (rmap.dirtyLinks[page] === 0) findings.addPage("list-member", page, "is dirty, but not queued for writeback");
  }

  checkBin(lruvec: Lruvec, bin: Bin): void {
    const { machine } = this.findings;
    const name = binName(lruvec, bin);
    const lists = this.node.zones.map(({ type }) => lruvec.list(bin, type));
    const byZone = this.walk(lists, `the ${name} list of ${lruvec.label}`, (page, zone, list) => {
      // Packed page cache has nothing in the side tables, and a look at them would bring them into the host's memory.
      if (machine.pages.type(page) !== PageType.Packed || machine.pages.has(page, PageFlag.SwapBacked))
        this.visitFolio(page);
      const charged = this.node.lruvecs.length === 1 || machine.rmap.ext.cgroup(page) === lruvec.cgroup;
      const placed = charged && binOf(machine, lruvec, page, machine.pages.info(page)) === bin;
      return machine.pages.has(page, PageFlag.Lru) && placed && lruvec.list(bin, zone.type) === list;
    });
    for (const { type, name: zoneName } of this.node.zones) {
      this.findings.expect(
        "lru-count",
        `nr_${name} of ${lruvec.label} ${zoneName}`,
        lruvec.binSize(bin, type),
        byZone[type],
      );
    }
  }

  checkSlab(): void {
    const { slab, zones, id, machine } = this.node;
    const byZone = this.walk(
      [slab.list],
      `the slab list of Node ${id}`,
      (page) => machine.pages.type(page) === PageType.Slab,
    );
    for (const { type, label } of zones)
      this.findings.expect("lru-count", `nr_slab of ${label}`, slab.sizes[type], byZone[type]);
  }
}

/** Each type has two to four generations, and no folio is in one that has been dropped. */
function checkGenerations(findings: Findings, lruvec: Lruvec): void {
  const { generations, label } = lruvec;
  if (!generations) return;
  for (const type of FOLIO_TYPES) {
    const count = generations.count(type);
    if (count < Gen.Fewest || count > Gen.Most) findings.add("lru-count", `${label} has ${count} generations`);
    for (let unused = 1; unused <= Gen.Most - count; unused++) {
      const bin = generationBin(type, generations.maxSeq.value + unused);
      const pages = lruvec.generationSize(type, generations.maxSeq.value + unused);
      findings.expect("lru-count", `the dropped ${binName(lruvec, bin)} of ${label}`, pages, 0);
    }
  }
}

export function checkLruLists(findings: Findings, node: Node, censuses: Map<Zone, Census>): void {
  const recount = new NodeRecount(findings, node);
  for (const lruvec of node.lruvecs) {
    for (let bin = 0; bin < lruvec.binCount; bin++) recount.checkBin(lruvec, bin);
    checkGenerations(findings, lruvec);
  }
  recount.checkSlab();
  const flagged = sumOf(node.zones, (zone) => censuses.get(zone)?.listed ?? 0);
  findings.expect("unlisted-page", `the number of pages on the LRU lists of Node ${node.id}`, recount.listed, flagged);
  findings.expect("lru-count", `NR_FILE_DIRTY of Node ${node.id}`, node.disk.dirty.value, recount.dirty);
  findings.expect("lru-count", `NR_WRITEBACK of Node ${node.id}`, node.disk.writing.value, 0);
  for (const { name, value } of [...node.reclaim.isolated, ...node.reclaim.foldedIsolated])
    findings.expect("lru-count", `${name} of Node ${node.id}`, value, 0);
}
