// Pages that an actor holds by their frame number. The ledger follows each of them.
import { allocBulk } from "../../linux/alloc/bulk.js";
import { assertAllocated, tryGetPage } from "../../linux/alloc/free.js";
import { Gfp } from "../../linux/alloc/gfp.js";
import { checkedMempolicy, type Mempolicy, PolicyRequests } from "../../linux/alloc/mempolicy.js";
import { allocPagesNolock, freePagesNolock } from "../../linux/alloc/nolock.js";
import { AllocRequest } from "../../linux/alloc/request.js";
import { allocContigPages, cmaAlloc, freeContigRange } from "../../linux/hotplug/contig.js";
import { addFilePage } from "../../linux/lru/mapping.js";
import { putPage } from "../../linux/lru/release.js";
import { VmEvent } from "../../linux/memory/events.js";
import { Nil, type Page, PageFlag } from "../../linux/memory/pages.js";
import { Owner } from "../../linux/memory/rmap.js";
import { ZoneType } from "../../linux/memory/zone.js";
import { addSlabPage } from "../../linux/reclaim/slab.js";
import { checkPlacement } from "../detectors/placement.js";
import { BaseOperations, call } from "./base-operations.js";

export class PageOperations extends BaseOperations {
  allocPages(gfp: number | string, order = 0, policy?: Mempolicy): number | undefined {
    this.host.log(call("alloc_pages", gfp, order));
    const requests = this.requestsFor(this.flagsOf(gfp), order, policy);
    const page = requests.allocFast() || this.host.drive(requests.allocSlow());
    if (requests.fixed) checkPlacement(this.cpu, requests.fixed, page);
    return this.received(page, 1 << order);
  }

  allocPagesBulk(gfp: number | string, count: number): number[] {
    const { cpu } = this;
    this.host.log(call("alloc_pages_bulk", gfp, count));
    const request = new AllocRequest(cpu.node, this.flagsOf(gfp), 0);
    const pages = new Int32Array(this.checkedRange(count));
    const filled = [...pages.subarray(0, allocBulk(cpu, request, pages, 0, count))];
    for (const page of filled) checkPlacement(cpu, request, page);
    const pfns = filled.length > 0 ? filled.map((page) => this.received(page, 1)) : [this.allocPages(gfp)];
    return pfns.filter((pfn) => pfn !== undefined);
  }

  allocPagesNolock(order = 0): number | undefined {
    this.host.log(call("alloc_pages_nolock", order));
    return this.received(allocPagesNolock(this.cpu, this.cpu.node, this.checkedOrder(order)), 1 << order);
  }

  freePages(pfn: number, order = 0): void {
    this.host.log(call("__free_pages", pfn, order));
    const page = this.pageOf(pfn);
    const isMovable = this.cpu.machine.findZone(page)?.type === ZoneType.Movable;
    const requests = this.requestsFor(isMovable ? Gfp.HighUserMovable : Gfp.Kernel, order);
    this.ledger.freed(page, 1 << order);
    requests.free(page);
  }

  freePagesNolock(pfn: number, order = 0): void {
    this.host.log(call("free_pages_nolock", pfn, order));
    const page = this.pageOf(pfn);
    this.ledger.freed(page, 1 << this.checkedOrder(order));
    freePagesNolock(this.cpu, page, order);
  }

  getPageUnlessZero(pfn: number): boolean {
    this.host.log(call("get_page_unless_zero", pfn));
    const page = this.pageOf(pfn);
    const taken = tryGetPage(this.cpu, page);
    if (taken) this.ledger.pinned(page);
    this.host.log(() => `= ${taken}`);
    return taken;
  }

  putPage(pfn: number): void {
    this.host.log(call("put_page", pfn));
    const page = this.pageOf(pfn);
    assertAllocated(this.cpu, page, "put");
    this.ledger.put(page);
    putPage(this.cpu, page);
  }

  addToPageCache(pfn: number): void {
    const { cpu } = this;
    this.host.log(call("filemap_add_folio", pfn));
    const page = this.pageOf(pfn);
    assertAllocated(cpu, page, "cache");
    if (cpu.pages.order(page) > 0 && !cpu.pages.has(page, PageFlag.Head)) {
      this.fixture.refuse(`pfn ${pfn} is a block that is not compound`, "allocate page cache with __GFP_COMP");
    }
    this.ledger.freed(page, 1 << cpu.pages.order(page));
    addFilePage(cpu, page, Owner.PageCache, false);
  }

  addToSlab(pfn: number): void {
    this.host.log(call("list_lru_add", pfn));
    const page = this.pageOf(pfn);
    assertAllocated(this.cpu, page, "cache");
    if (this.cpu.pages.order(page) > 0) this.fixture.refuse(`pfn ${pfn} is a block`, "give slab single pages");
    this.ledger.freed(page, 1);
    addSlabPage(this.cpu, page);
  }

  cmaAlloc(count: number): number | undefined {
    this.host.log(call("cma_alloc", count));
    return this.received(this.host.drive(cmaAlloc(this.cpu, this.checkedRange(count))), count);
  }

  allocContigPages(count: number): number | undefined {
    this.host.log(call("alloc_contig_pages", count));
    return this.received(this.host.drive(allocContigPages(this.cpu, this.checkedRange(count))), count);
  }

  freeContigRange(pfn: number, count: number): void {
    this.host.log(call("free_contig_range", pfn, count));
    const first = this.pageOf(pfn);
    this.pageOf(pfn + this.checkedRange(count) - 1);
    this.ledger.freed(first, count);
    freeContigRange(this.cpu, first, count);
  }

  private checkedRange(count: number): number {
    const { firstPage, endPage } = this.cpu.machine.sections;
    return this.checkedCount(count, endPage - firstPage, 1);
  }

  private received(page: Page, count: number): number | undefined {
    const { cpu } = this;
    const pfn = page === Nil.Page ? undefined : cpu.machine.sections.pfnOf(page);
    this.host.log(() => (pfn === undefined ? "= NULL" : `= pfn ${pfn}`));
    if (pfn === undefined) cpu.local.count(VmEvent.TaskFailures, 1);
    else this.ledger.allocated(page, count);
    return pfn;
  }

  /** The entry points that workloads use, so that the bound fast path is explored too. */
  private requestsFor(gfp: number, order: number, policy?: Mempolicy): PolicyRequests {
    const { cpu, fixture } = this;
    return new PolicyRequests(
      cpu,
      gfp,
      this.checkedOrder(order),
      policy && checkedMempolicy(cpu.machine, policy, fixture.source),
    );
  }
}
