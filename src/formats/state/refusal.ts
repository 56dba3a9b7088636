import { InputError } from "../../base/errors.js";
import type { Locate, Path } from "../../base/schema.js";

export const STATE_MEND = "save the state again, or mend it by docs/formats.md";

export type Refuse = (path: Path, reason: string) => never;

export function refuser(locate: Locate): Refuse {
  return (path, reason) => {
    throw new InputError(locate(path), reason, STATE_MEND);
  };
}
