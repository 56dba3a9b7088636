import picocolors from "picocolors";

export type Colors = ReturnType<typeof picocolors.createColors>;

/** picocolors' own guess turns colour on in CI, even for a pipe. */
export function colorsFor(stream: NodeJS.WriteStream): Colors {
  return picocolors.createColors(stream.isTTY === true && !process.env.NO_COLOR && process.env.TERM !== "dumb");
}
