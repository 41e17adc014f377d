/** A small seeded generator (mulberry32): the same seed gives the same test. */
export function seededRandom(seed) {
  let state = seed;
  const word = () => {
    state = (state + 0x6d2b79f5) | 0;
    let mixed = Math.imul(state ^ (state >>> 15), state | 1);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61);
    return (mixed ^ (mixed >>> 14)) >>> 0;
  };
  const below = (limit) => word() % limit;
  const pick = (items) => items[below(items.length)];
  const text = (length, alphabet = "abcdefghijklmnopqrstuvwxyz") =>
    Array.from({ length }, () => pick(alphabet)).join("");
  return { word, below, pick, text };
}
