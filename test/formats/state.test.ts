import { expect, test } from "vitest";
import { loadState } from "../../src/formats/state/load.js";
import { Allocator } from "../../src/index.js";

const reloaded = (mm) => Allocator.fromState(JSON.parse(JSON.stringify(mm.saveState())));
/** A state has no event counters. */
const zoneinfoOf = (mm) => mm.show("zoneinfo").replace(/^ *numa_.*\n/gm, "");

test("a state keeps how its kernel was built", () => {
  const state = Allocator.boot("64M", { batchScaleMax: 0, compaction: false, swap: "4M" }).saveState();
  expect(loadState(state, "s").machine.config).toMatchObject({ batchScaleMax: 0, compaction: false, swapPages: 1024 });
});

test.each([
  ["huge pages", {}],
  ["a derived minimum", { cmdline: "transparent_hugepage=never" }],
  ["the user's minimum", { cmdline: "transparent_hugepage=never", set: { min_free_kbytes: 9000 } }],
])("after loading, hotplug derives the same marks with %s", (_, options) => {
  const booted = Allocator.boot("640M", options);
  const loaded = reloaded(booted);
  expect(zoneinfoOf(loaded)).toBe(zoneinfoOf(booted));
  for (const mm of [booted, loaded]) expect(mm.offline(mm.sections()[0])).toBe(true);
  expect(loaded.saveState().sysctl).toEqual(booted.saveState().sysctl);
  expect(zoneinfoOf(loaded)).toBe(zoneinfoOf(booted));
});

test("an isolated pageblock stays a part of its CMA area", () => {
  const mm = Allocator.boot("128M", { cmdline: "cma=4M" });
  expect(mm.saveState().cma).toBeUndefined();
  const pfn = mm.allocContig(1, "cma");
  mm.freeContig(pfn, 1);
  mm.drainAll();
  expect(mm.isolate(pfn, 1)).toBeDefined();
  expect(zoneinfoOf(reloaded(mm))).toBe(zoneinfoOf(mm));
  expect(reloaded(mm).saveState()).toEqual(mm.saveState());
});

test.each([
  [(state) => Object.assign(state, { cma: [[4096, 4608]] }), /cma: the areas must/],
  [(state) => state.sysctl.lowmem_reserve_ratio.push(1), /^state: sysctl.lowmem_reserve_ratio: .* at most 5/],
  [(state) => Object.assign(state, { format: "zonelock-state/2" }), /use the release that wrote it/],
])("contradictory state %# is refused", (corrupt, message) => {
  const state = structuredClone(Allocator.boot("32M").saveState());
  corrupt(state);
  expect(() => Allocator.fromState(state)).toThrow(message);
});

test("a large minimum puts highMin above highMax, and such a state loads", () => {
  const mm = Allocator.boot("512M", { set: { min_free_kbytes: 100_000 } });
  const [{ highMin, highMax }] = mm.saveState().zones[1].pagesets;
  expect(highMin).toBeGreaterThan(highMax);
  expect(reloaded(mm).saveState()).toEqual(mm.saveState());
});

test.each([
  (state) => state.nodes[0].fallback.pop(),
  (state) => state.zones.shift(),
  ({ zones: [zone] }) => Object.assign(zone.watermarks, { low: 1 }),
])("odd edit %#, which the first release loaded, still loads", (edit) => {
  const state = structuredClone(Allocator.boot("32M").saveState());
  edit(state);
  expect(Allocator.fromState(state).saveState().zones).toEqual(state.zones);
});
