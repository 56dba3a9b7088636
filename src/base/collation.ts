let collator: Intl.Collator | undefined;

/** Orders text with its numbers by value, so that 9 comes before 10. A collator takes 10 ms to make, so it waits for its first use. */
export function byWords(a: string, b: string): number {
  collator ??= new Intl.Collator("en", { numeric: true });
  return collator.compare(a, b);
}
