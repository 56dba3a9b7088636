import { freemem, totalmem } from "node:os";
import { InputError } from "../../base/errors.js";
import { enforceLimit } from "../../base/limits.js";
import { formatSize } from "../../base/units.js";
import { cpuCountOf, type MachineLayout, pagesIn } from "../memory/layout.js";
import { PageWord } from "../memory/pages.js";
import { presentSections } from "../memory/sections.js";

const HOST_PAGE_BYTES = 4096;

/** Refuses a machine whose metadata would not fit the host once `usedPages` of its pages have been in use. */
export function checkHostMemory(layout: MachineLayout, usedPages = 0): void {
  const pages = pagesIn(presentSections(layout));
  const mend = "simulate a smaller machine, or a part of this one with mem= on its command line";
  enforceLimit("pages", pages, "machine", mend);
  enforceLimit("cpus", cpuCountOf(layout), "machine", mend);
  enforceLimit("nodes", layout.nodes.length, "machine", mend);
  // A page in use also has an owner, more flags, a slot and a cache stamp.
  const needed =
    (pages / 2 ** layout.geometry.maxOrder) * HOST_PAGE_BYTES + Math.min(usedPages, pages) * (PageWord.Count + 4) * 4;
  const available = Math.min(process.constrainedMemory?.() || totalmem(), Math.max(freemem(), totalmem() / 2));
  if (needed > available) {
    throw new InputError(
      "machine",
      `its page metadata needs ${formatSize(needed)}, and this host has ${formatSize(available)}`,
      mend,
    );
  }
}
