// Which of a machine's files count, and which wins.
import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { resolveMachine } from "../../src/machines/resolve.js";
import { sizeUpMachine } from "../../src/machines/start.js";
import { recorded, resolveFiles } from "../linux/boot/support.js";
import { scratchFolder } from "../support.js";

const [log, zoneinfo] = ["dmesg", "zoneinfo"].map((name) => recorded("6.12-uma-2g", name));

function resolveFolder(files) {
  const folder = scratchFolder();
  for (const [path, text] of Object.entries<string>(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), text);
  }
  return resolveMachine(folder);
}

test.each(["[256, 128]", '"256 128"', "\n    - 256\n    - 128"])(
  "a description's ratios %j leave the rest alone",
  (list) => {
    const machine = resolveFiles({ "m.yaml": `memory: 1G\nsysctl:\n  vm.lowmem_reserve_ratio: ${list}\n` });
    expect(sizeUpMachine(machine, {}).cpu.machine.sysctls.lowmemReserveRatios.slice(0, 4)).toEqual([256, 128, 32, 0]);
  },
);

test.each([
  ["m.yaml", "{cpus: 2, memory: 1G}"],
  ["machine.json", '{"cpus":2,"memory":"1G"}'],
])("%s with %s is a description", (name, text) => {
  expect(resolveFolder({ [name]: text }).layout).toEqual(resolveMachine("1G").layout);
});

test("a misspelt description is told its fault, and one that is passed over is noted", () => {
  expect(() => resolveFiles({ "m.yaml": "memroy: 1G\n" })).toThrow(/^m.yaml:1: memroy: unrecognized key/);
  expect(resolveFiles({ zoneinfo, "m.yaml": "memory: 1G\n" }).notes.join()).toMatch(/m.yaml: passed over.*format:/);
});

test("the sysctls that are in force win", () => {
  const { sysctl, notes } = resolveFolder({
    "sos/proc/zoneinfo": zoneinfo,
    "sos/proc/sys/vm/min_free_kbytes": "1000\n",
    "sos/sysctl": "vm.min_free_kbytes = 2000\nvm.swappiness = 20\n",
    "sos/usr/lib/tuned/tuned.conf": "vm.dirty_ratio=3\n",
    "wanted.conf": "vm.swappiness = 30\n",
  });
  expect(sysctl).toEqual({ min_free_kbytes: 1000, swappiness: 20 });
  expect(notes.join()).toMatch(/wanted.conf has swappiness=30, but \S+ has 20; took 20/);
});

test("a boot is found far down a syslog", () => {
  const messages = "Oct  2 02:18:24 db1 cron[1]: a job\n".repeat(3000) + log;
  expect(resolveFolder({ messages }).layout).toEqual(resolveFiles({ log }).layout);
});

test.each([
  ["a late boot of another machine", { "ci.log": "02:18:24 a job\n".repeat(6000) + recorded("6.12-crash", "dmesg") }],
  ["another tool's machine.json", { "machine.json": '{"cpus":4,"memory":"x"}' }],
  ["YAML with a key of that name", { "other.yaml": '{"name":"x", memory: 3}' }],
])("%s does not disturb a zoneinfo or a description", (_, others) => {
  for (const own of [{ "var/lib/collected/zoneinfo": zoneinfo }, { "db.yaml": "memory: 1G\n" }])
    expect(resolveFolder({ ...own, ...others }).layout).toEqual(resolveFolder(own).layout);
});

const SWITCH = "/sys/kernel/mm/transparent_hugepage/enabled";
test.each([
  ["never", { [SWITCH]: "[always] madvise never\n" }, true],
  ["always", { sysfs: `${SWITCH}:always madvise [never]\n` }, false],
  ["always", { session: `$ cat ${SWITCH}\nalways madvise [never]\n` }, false],
  ["never", {}, false],
])("booted with huge pages %s, and %j, they are on: %s", (word, files, on) => {
  const cmdline = `transparent_hugepage=${word}`;
  for (const map of [log.replaceAll("panic=-1", cmdline), zoneinfo]) {
    expect(resolveFiles({ map, cmdline, ...files }).layout.transparentHugepages).toBe(on);
  }
});

test("a remark on the free count does not change what memory holds", () => {
  const remarked = zoneinfo.replace(/pages free +\d+/g, "$& (low!)");
  expect(resolveFiles({ remarked }).usage).toEqual(resolveFiles({ zoneinfo }).usage);
});
